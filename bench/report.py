"""Prints results, and puts them between the markers that the docs keep for them."""

import csv
import importlib.metadata
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from sparsejl._base.machine import usable_cores
from sparsejl._native import runtime

DOCS = Path(__file__).parent.parent / "docs"
_VERDICT = re.compile(r" \((?:met|\*\*missed\*\*): [^)]*\)")
_PACKAGES = ("numpy", "scipy", "scikit-learn", "pyarrow", "isal", "mkl", "sparse-dot-mkl")
Row = Sequence[object]


class Report:
    """Receives the tables, texts and figures that the parts produce."""

    def __init__(self, write_docs: bool) -> None:
        self._write_docs = write_docs

    def machine(self) -> None:
        info = Path("/proc/cpuinfo")
        described = info.read_text() if info.exists() else ""
        model = re.search(r"model name\s*: (.*)", described)
        found = {
            d.name.lower().replace("_", "-"): d.version for d in importlib.metadata.distributions()
        }
        versions = ", ".join(f"{name} {found[name]}" for name in _PACKAGES if name in found)
        cpu = model[1] if model else platform.machine()
        numbers = re.search(r"cpu family\s*: (\d+)\nmodel\s*: (\d+)", described)
        cpu += f" (family {numbers[1]}, model {numbers[2]})" if numbers else ""
        self.text(
            "machine",
            f"{cpu}, {usable_cores()} cores, {runtime.instruction_set()} kernels. "
            f"Python {platform.python_version()}, {versions}.",
        )

    def table(
        self,
        name: str | None,
        headings: Row,
        rows: Iterable[Row],
        *,
        columns: Sequence[int] | None = None,
        keeps: Callable[[Row], object] = lambda row: True,
    ) -> None:
        """Prints the whole table. The manual gets only those `columns`, and the rows it `keeps`."""
        rows = list(rows)
        print(f"\n## {name or ''}\n{_markdown(headings, rows)}", flush=True)
        columns = columns or range(len(headings))
        headings, *rows = ([row[n] for n in columns] for row in [headings, *filter(keeps, rows)])
        self._write(name, _markdown(headings, rows))

    def text(self, name: str | None, text: str) -> None:
        """Prints the text. With --write-docs, also puts it at the marker `name`, if given."""
        print(f"\n## {name or ''}\n{text}", flush=True)
        self._write(name, text)

    def _write(self, name: str | None, text: str) -> None:
        if name is None or not self._write_docs:
            return
        text = _VERDICT.sub("", text)  # targets are for the console, and not for the manual
        place = re.compile(f"(<!-- bench:{name} -->\n).*?(<!-- /bench -->)", re.DOTALL)
        pages = [DOCS.parent / "README.md", *DOCS.rglob("*.md")]
        pages = [page for page in pages if place.search(page.read_text("utf-8"))]
        if not pages:
            raise LookupError(f"no page has a marker for {name}")
        for page in pages:
            updated = place.sub(lambda m: f"{m[1]}{text}\n{m[2]}", page.read_text("utf-8"))
            page.write_text(updated, "utf-8")

    def _folder(self) -> Path:
        folder = DOCS / "figures" if self._write_docs else DOCS.parent / "build" / "figures"
        folder.mkdir(parents=True, exist_ok=True)
        return folder

    def csv(self, name: str, rows: list[dict[str, object]]) -> None:
        with (self._folder() / f"{name}.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)

    def figure(self, name: str, figure: Figure) -> None:
        folder = self._folder()
        figure.savefig(folder / f"{name}.png", dpi=90)
        print(f"\nDrew {folder / name}.png")


def _markdown(headings: Row, rows: list[Row]) -> str:
    lines = [" | ".join(map(str, line)) for line in [headings, *rows]]
    return "\n".join(
        [f"| {lines[0]} |", "|---" * len(headings) + "|", *(f"| {x} |" for x in lines[1:])]
    )


def new_figure(panels: int = 1) -> tuple[Figure, list]:
    figure = Figure(figsize=(2 + 4.5 * panels, 4.2), layout="constrained")
    return figure, list(figure.subplots(1, panels, squeeze=False)[0])


def ms(seconds: float | None) -> str:
    return "-" if seconds is None else figures(seconds * 1e3)


def figures(number: float) -> str:
    """Formats a number to three significant figures, or as a whole number from 100 up."""
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


def rounded(number: float) -> str:
    """Formats a number to two significant figures, which is as far as times here repeat."""
    return figures(float(f"{number:.2g}"))


def at_least(ratio: float, target: float) -> str:
    """Formats a ratio, and says whether it reaches its target."""
    return f"{figures(ratio)}x ({'met' if ratio >= target else '**missed**'}: at least {target:g})"


def at_most(value: float, target: float, unit: str = "x") -> str:
    """Formats a value, and says whether it stays within its target."""
    verdict = "met" if value <= target else "**missed**"
    return f"{figures(value)}{unit} ({verdict}: at most {target:g})"
