"""What the reading of one job's inputs shares."""

from dataclasses import fields, replace

from torchfwi.core.errors import InputError
from torchfwi.core.picks import Picks
from torchfwi.core.records import Records
from torchfwi.data.screening.survey import BadTrace, Checks, Screening, screen
from torchfwi.io.projection import Frame
from torchfwi.io.record_options import RecordOptions
from torchfwi.io.records.reader import ShotFiles
from torchfwi.runtime.ranks import ALONE, Ranks
from torchfwi.workflows.config.objects import Objects, Placeholder
from torchfwi.workflows.config.schema import Config
from torchfwi.workflows.inputs.velocity_model import VelocityModel


class Reader:
    """A config, its objects, and its shot files, whose headers are read only once."""

    def __init__(self, config: Config, objects: Objects, ranks: Ranks = ALONE) -> None:
        self.config, self.objects, self._ranks = config, objects, ranks
        self._screening: Screening | None = None
        self._shots: ShotFiles | Records | None = None
        self.picks: Picks | None = None  # Those of data.picks, once they have been read.

    def shots(self, model: VelocityModel | None) -> ShotFiles | Records | None:
        """The files at ``data.path``, or the records in their place. A model helps to read them."""
        if self._shots is None:
            self._shots = self._open(model)
        return self._shots

    def frame(self, model: VelocityModel) -> Frame | None:
        """Where the model lies on the map, if the records or its own file say."""
        shots = self.shots(model)
        files = shots.traces if isinstance(shots, Records) else shots
        return (files.on_map if isinstance(files, ShotFiles) else None) or model.frame

    def screening(self, records: Records) -> Screening:
        """Of the shots that were given, however they are placed. All ranks must ask alike."""
        if self._screening is None:
            keys = self.config.conditioning
            checks = Checks(
                mend=bool(keys.screen),
                weigh=keys.turn_down and keys.screen is not False,
                timing=not self.config.wants_picks,
                excluded=keys.exclude or (),
            )
            self._screening = screen(records, checks, self._ranks)
            self._screening.announce()
        return self._screening

    @property
    def bad_traces(self) -> list[BadTrace]:
        """Those that the screening has found, if the job has needed one."""
        return self._screening.bad_traces if self._screening else []

    def mended(self, records: Records) -> Records:
        """Without the weights on noisy traces, which are for the misfit."""
        return replace(self.screening(records).applied(records), trust=records.trust)

    def line(self, model: VelocityModel | None) -> Records | None:
        """The records of a 2D line, wherever its stations lie."""
        shots = self.shots(model)
        records = shots.records() if isinstance(shots, ShotFiles) else shots
        if records is not None and records.survey.ndim != 2:
            raise InputError(
                "the stations stray too far from a straight line for 2D. Keep one line."
            )
        return records

    def _open(self, model: VelocityModel | None) -> ShotFiles | Records | None:
        path, options = self.config.data.path, self.config.data.reading
        on_land = self.config.start.topography is not None
        if on_land:  # Depths then count from the ground.
            options = replace(options, source_depth=None, receiver_depth=None)
        if isinstance(path, Placeholder):
            return _given_records(self.objects.get(path), options)
        if path is None:
            return None
        if options.components is None and self.config.equation.components != ("pressure",):
            options = replace(options, components="headers")
        if on_land:
            options = replace(options, elevations=options.elevations or "up")
        grid, frame = (model.grid, model.frame) if model else (None, None)
        files = ShotFiles(path if isinstance(path, str) else list(path), options, grid, frame)
        if not self.config.resume:
            files.check_positions()
        return files


def _given_records(records: object, options: RecordOptions) -> Records:
    if not isinstance(records, Records):
        raise InputError(f"data.path is a path or Records, not {type(records).__name__}.")
    headers = {name: word for name, word in options.headers.items() if word is not None}
    options, usual = replace(options, headers=headers, spreading_correction=False), RecordOptions()
    for option in fields(options):
        if getattr(options, option.name) != getattr(usual, option.name):
            raise InputError(
                f"data.{option.name} is for files. Set it in the Records or their Survey."
            )
    return records
