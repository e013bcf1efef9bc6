"""What a design from `thin` adds to a saved result, and the check of its continuous pattern."""

import dataclasses
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from phasebeam.design import ArrayLayout, DesignResult, Specification
from phasebeam.files.lengths import checked_unit
from phasebeam.model.antenna.arrays import as_directions
from phasebeam.model.antenna.elements import ISOTROPIC, Cosine, Element, Table, as_element, failed_elements
from phasebeam.model.problem import positive_number

if TYPE_CHECKING:
    from phasebeam.model.antenna.patterns import Pattern

# Two measurements of one pattern agree to within this. Each finds its peaks to 0.001 dB.
AGREEMENT_DB = 0.01
CHECKED_FIGURES = ("sidelobe_db", "null_db", "margin_db", "directivity_dbi")


def design_entries(result: DesignResult) -> dict[str, Any]:
    """What `result_to_dict` adds for a design, in JSON's types."""
    asked, layout, mask = result.asked, result.asked.layout, result.asked.mask
    design = {
        "mask": {
            "beams": as_directions(mask.beams).tolist(),
            "sidelobe_db": float(mask.sidelobe_db),
            "main_lobe": float(mask.main_lobe),
            "null_sectors": [as_directions(corners).tolist() for corners in mask.null_sectors],
            "null_db": None if mask.null_db is None else float(mask.null_db),
        },
        "level": float(asked.level),
        "element": _plain_element(asked.element),
        "failed": list(asked.failed),
        "scan": None if asked.scan is None else float(asked.scan),
        "unit": layout.unit,
        "wavelength": layout.wavelength,
        "coordinates": layout.coordinates.tolist(),
        "names": None if layout.names is None else list(layout.names),
    }
    return {"design": design, "pattern": None if result.pattern is None else dataclasses.asdict(result.pattern)}


def _plain_element(element: Element) -> float | list | None:
    """The element as `thin` takes it."""
    if isinstance(element, Table):
        return np.column_stack([element.angles, element.gains_db]).tolist()
    return element.exponent if isinstance(element, Cosine) else None


def is_ideal(result: DesignResult) -> bool:
    """Whether the problem's own positions give the pattern, as a release that knows no designs would draw it."""
    asked, flat = result.asked, result.problem.positions
    as_given = flat is not None and np.array_equal(flat, asked.layout.positions)
    return as_given and asked.element == ISOTROPIC and not asked.failed and asked.scan is None


def specification_in(record: dict[str, Any]) -> Specification:
    from phasebeam.model.antenna.masks import Mask

    design = record["design"]
    coordinates = np.array(design["coordinates"], float)
    names = None if design["names"] is None else tuple(map(str, design["names"]))
    if names is not None and len(names) != len(coordinates):
        raise ValueError("its names and its coordinates differ in number")
    wavelength = positive_number("wavelength", design["wavelength"])
    return Specification(
        layout=ArrayLayout(coordinates, checked_unit(design["unit"]), wavelength, names),
        mask=Mask(**design["mask"]),
        level=positive_number("level", design["level"]),
        element=as_element(design["element"]),
        failed=failed_elements(design["failed"], len(coordinates)),
        scan=design["scan"],
    )


def pattern_faults(asked: Specification, x: np.ndarray, pattern: "Pattern", factor: float = 1.0) -> list[str]:
    """How x and its measured pattern break `factor` times the mask, or switch on what has failed."""
    faults = [f"element {asked.layout.label(number)} has failed, but is on" for number in asked.failed if x[number]]
    excess = -pattern.margin_db - 20 * math.log10(max(factor, 1e-15))
    if excess > AGREEMENT_DB:
        faults.append(f"between the samples, its pattern is {excess:.2f} dB higher than it may be")
    return faults


def design_faults(result: DesignResult, record: dict[str, Any]) -> list[str]:
    """Every way in which a saved design's claims differ from its pattern, which was measured again."""
    if result.x is None or result.pattern is None:
        return []
    # With a cap on the elements, the claim is the factor that was reached, which may be above 1.
    factor = 1.0 if result.antennas is None else record["factor"]
    faults = pattern_faults(result.asked, result.x, result.pattern, factor)
    for name in CHECKED_FIGURES:
        stated, measured = record["pattern"][name], getattr(result.pattern, name)
        if stated != measured and (None in (stated, measured) or not abs(stated - measured) <= AGREEMENT_DB):
            faults.append(f"it states a {name} of {stated}, but its pattern has {measured}")
    return faults
