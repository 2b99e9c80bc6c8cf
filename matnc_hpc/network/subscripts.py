"""The labels of an einsum expression, checked against its arrays."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from matnc_hpc.errors import InputError

Labels = tuple[Hashable, ...]


def parse_labels(
    inputs: str | Iterable[Iterable[Hashable]], output: Iterable[Hashable] | None
) -> tuple[list[Labels], Labels]:
    """Each array's labels, and the result's. A string follows the rules of `np.einsum`."""
    if not isinstance(inputs, str):
        return [tuple(term) for term in inputs], () if output is None else tuple(output)
    left, arrow, right = "".join(inputs.split()).partition("->")
    if set(left + right) & set(".->") or "," in right:
        raise InputError(
            f"cannot read the subscripts {inputs[:80]!r}: give one character for each axis, "
            "as in 'ab,bc->ac', with no ellipsis"
        )
    if arrow and output is not None:
        raise InputError("the output indices are given twice: drop either '->' or `output`")
    if not arrow and output is None:
        counts = Counter(left.replace(",", ""))
        output = sorted(label for label, count in counts.items() if count == 1)
    return [tuple(term) for term in left.split(",")], tuple(right if output is None else output)


def label_sizes(terms: Sequence[Labels], shapes: Sequence[tuple[int, ...]]) -> dict[Hashable, int]:
    if len(terms) != len(shapes) or not terms:
        raise InputError(
            f"there are indices for {len(terms)} arrays, and {len(shapes)} arrays: "
            "give as many of one as of the other, and at least one"
        )
    sizes: dict[Hashable, int] = {}
    for number, (term, shape) in enumerate(zip(terms, shapes, strict=True)):
        if len(term) != len(shape) or 0 in shape:
            raise InputError(
                f"array {number} has shape {shape} and indices {list(term)}: "
                "it needs one index for each axis, and no empty axis"
            )
        for label, size in zip(term, shape, strict=True):
            if sizes.setdefault(label, size) != size:
                raise InputError(
                    f"index {label!r} has size {size} in array {number} but {sizes[label]} "
                    "before it: sizes must agree"
                )
    return sizes


def check_known(labels: Labels, role: str, sizes: dict[Hashable, int]) -> None:
    for label, count in Counter(labels).items():
        if label not in sizes:
            raise InputError(f"{role} index {label!r} is on none of the arrays")
        if count > 1:
            raise InputError(f"{role} index {label!r} is listed {count} times: list it once")
