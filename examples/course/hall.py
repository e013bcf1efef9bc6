"""The course's running example, and the pictures and the measurement that several lessons use."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import phasebeam as pb

# A place is a complex number, in metres: along the wall + i * into the hall.
ANTENNAS = np.arange(12) + 0.5
ROBOTS = np.array([2 + 4j, 7 + 6j, 10 + 3j])
WAVELENGTH = 0.7
MILLIVOLTS_AT_ONE_METRE = 2.5
BLUE, ORANGE, GREEN, GREY = "#0072b2", "#d55e00", "#009e73", "#999999"


def channel_to(places):
    """(antennas, places): what each place receives from each antenna at phase 0, in millivolts."""
    distance = abs(ANTENNAS[:, None] - np.asarray(places))
    return MILLIVOLTS_AT_ONE_METRE / distance * np.exp(-2j * np.pi * distance / WAVELENGTH)


hall = pb.Problem(channel_to(ROBOTS), target=[1 + 1j, -1 + 1j, 1 - 1j], max_error=0.2)


def draw_hall(x=None):
    """The floor plan, with the strength of the field if the antennas send x. Returns the axes."""
    figure, ax = plt.subplots(figsize=(7.5, 4.3), layout="constrained")
    on = np.zeros(len(ANTENNAS), bool) if x is None else x != 0
    if x is not None:
        floor = np.linspace(0, 12, 360) + 1j * np.linspace(0.2, 7, 210)[:, None]
        field = abs(x @ channel_to(floor.ravel())).reshape(floor.shape)
        image = ax.imshow(field, origin="lower", extent=(0, 12, 0.2, 7), vmin=0, vmax=3, cmap="Blues")
        figure.colorbar(image, label="amplitude (mV)", extend="max", shrink=0.8)
    ax.scatter(ANTENNAS, 0 * ANTENNAS, 90, np.where(on, ORANGE, "white"), "^", edgecolors="black", zorder=3)
    ax.scatter(ROBOTS.real, ROBOTS.imag, 70, "none", "s", edgecolors="black", linewidths=1.5)
    for n, place in enumerate(ANTENNAS):
        ax.text(place, -0.6, n, ha="center")
    for k, place in enumerate(ROBOTS):
        ax.text(place.real, place.imag + 0.35, f"robot {k}", ha="center", backgroundcolor="#ffffffb0")
    ax.set(xlim=(0, 12), ylim=(-0.8, 7), aspect="equal", xlabel="metres along the wall", ylabel="metres")
    return ax


def draw_chains(problem, x):
    """For each user, the terms H[n, k] x[n] laid end to end, and the disc in which the chain must end."""
    figure, axes = plt.subplots(1, problem.users, figsize=(3.3 * problem.users, 3.4), layout="constrained")
    on = np.flatnonzero(x)
    for k, ax in enumerate(np.atleast_1d(axes)):
        rods, wanted = x[on] * problem.channel[on, k], problem.target[k]
        joints = np.cumsum([0, *rods])
        ax.add_patch(plt.Circle((wanted.real, wanted.imag), problem.max_error, color=ORANGE, alpha=0.5))
        ax.plot(joints.real, joints.imag, "o-", color=BLUE, markersize=4)
        ax.plot(0, 0, "ks")
        for n, label in zip(on, joints[:-1] + rods / 2 + 0.09j * rods / abs(rods), strict=True):
            ax.text(label.real, label.imag, n, ha="center", va="center")
        ax.set(title=f"user {k}", xlabel="real part")
        ax.set_aspect("equal", adjustable="datalim")
        ax.margins(0.1)
    figure.axes[0].set(ylabel="imaginary part")


def compare(models, problem=hall, **options):
    """For each named model: its relaxation's bound, Gurobi's optimum, and the median nodes over three seeds."""
    rows = {}
    for name, model in models.items():
        settings = {"solver": "gurobi", "handling": "plain", "warm_start": "none", "threads": 1} | options
        runs = [pb.solve_model(model, problem=problem, seed=seed, **settings) for seed in range(3)]
        rows[name] = {
            "bound": round(pb.solve_relaxation(model, solver="gurobi").lower_bound, 2),
            "status": str(runs[0].status),
            "antennas": runs[0].count,
            "nodes": int(np.median([run.nodes for run in runs])),
        }
    return pd.DataFrame.from_dict(rows, orient="index")
