"""A set of whole numbers that is kept as its unbroken spans, so that it may hold any number of them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator


def length(span: range) -> int:
    """Python's own `len` fails beyond 2^63."""
    return span.stop - span.start


class Spans:
    """Iterating gives the spans as ranges, in rising order. Spans that touch are joined."""

    def __init__(self, spans: Iterable[range] = ()) -> None:
        # The start and stop of each span in turn. A number is in the set if an odd count of edges lie at or below it.
        self._edges: list[int] = []
        for span in spans:
            self.add(span)

    def __iter__(self) -> Iterator[range]:
        return map(range, self._edges[::2], self._edges[1::2])

    def __bool__(self) -> bool:
        return bool(self._edges)

    @property
    def count(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])

    @property
    def first(self) -> range:
        return range(self._edges[0], self._edges[1])

    def add(self, span: range) -> None:
        self._set(span, True)

    def remove(self, span: range) -> None:
        self._set(span, False)

    def _set(self, span: range, is_member: bool) -> None:
        """Drop the edges within the span. Each of its ends becomes an edge if the number beyond it is otherwise."""
        if not span:
            return
        low, high = bisect_left(self._edges, span.start), bisect_right(self._edges, span.stop)
        ends = ((span.start, low), (span.stop, high))
        self._edges[low:high] = [edge for edge, edges_below in ends if edges_below % 2 != is_member]
