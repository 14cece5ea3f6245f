"""`--uncertainty`, `--frame-table` and `--report`: what a still rests on, saved beside it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

import framefuse as ff

from .run import input_files

if TYPE_CHECKING:
    import xarray as xr

_NAMES = ("uncertainty", "frame_table", "report")


@dataclass(frozen=True)
class EvidenceFiles:
    uncertainty: str | None
    frame_table: str | None
    report: str | None
    overwrite: bool
    quiet: bool
    first_frame: int

    @classmethod
    def checked(cls, arguments: dict[str, Any]) -> "EvidenceFiles":
        """Takes its three options out of the command's `arguments`."""
        first = 0 if arguments["frames"] is None else arguments["frames"].start
        names = [arguments.pop(name) for name in _NAMES]
        files = cls(names[0], names[1], names[2], arguments["overwrite"], arguments["quiet"], first)
        if files.are_wanted:
            files._check(arguments)
        return files

    @property
    def are_wanted(self) -> bool:
        return any((self.uncertainty, self.frame_table, self.report))

    def _check(self, arguments: Mapping[str, Any]) -> None:
        from ...io import check_destination
        from ...io.output.sidecar import check_sidecar
        from ...io.paths import as_path
        from .plot_files import check_plot

        if arguments["reference"] is None:
            raise click.UsageError(
                "--uncertainty, --frame-table and --report describe a still; give --reference"
            )
        names = [arguments["destination"], *filter(None, (self.uncertainty, self.frame_table, self.report))]
        if len({as_path(name).resolve() for name in names}) < len(names):
            raise click.UsageError(
                "OUT, --uncertainty, --frame-table and --report each need a file of their own"
            )
        inputs = input_files(arguments["sources"], arguments["valid"], arguments["stills"], arguments)
        if self.uncertainty:
            check_destination(self.uncertainty, overwrite=self.overwrite, sources=inputs)
        if self.frame_table:
            check_sidecar(self.frame_table, (".csv",), overwrite=self.overwrite)
        if self.report:
            check_plot(self.report, inputs, overwrite=self.overwrite)

    def solve(self, stack: "xr.DataArray", given: dict[str, Any]) -> "xr.DataArray":
        """The still, in memory. The other files are written here."""
        from .progress import Progress

        found = ff.evidence(stack, **given)
        with Progress(found.image, quiet=self.quiet):
            found = found.compute()
        if self.uncertainty:
            ff.write(self.uncertainty, found.uncertainty, overwrite=self.overwrite)
        if self.frame_table:
            found.write_table(self.frame_table, first=self.first_frame, overwrite=self.overwrite)
        if self.report:
            self._draw(self.report, stack, given, found)
        image: xr.DataArray = found.image
        return image

    def _draw(self, path: str, stack: "xr.DataArray", given: Mapping[str, Any], found: "ff.Evidence") -> None:
        from matplotlib.figure import Figure

        from ...plots.evidence import draw_evidence
        from ...stages.verdict import assess_still
        from .plot_files import save_plot

        try:
            assessment = assess_still(stack, given, found.table)
            gained, verdict = assessment.gained, assessment.verdict
        except ValueError as error:  # The rest of the page is still worth having.
            gained, verdict = False, f"No verdict: {error}"
        figure = Figure(figsize=(11.7, 8.3), facecolor="white")
        draw_evidence(figure, found, gained, verdict, self.first_frame)
        save_plot(path, figure, dpi=130)
        if not self.quiet:
            click.echo(verdict)
