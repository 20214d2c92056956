"""What the trainer tells its monitors."""

from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from torchfwi.core.parameters.fields import Fields
from torchfwi.core.parameters.ground import blank_air
from torchfwi.core.parameters.parameterisations import reported
from torchfwi.core.results.delays import Delays
from torchfwi.core.results.history import Iteration, ShotComparison
from torchfwi.core.results.image import Image
from torchfwi.core.stage import Stage
from torchfwi.core.wavelet import Wavelet
from torchfwi.models.base import Model


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state after an iteration. A monitor is any function of it.

    Attributes:
        iteration: Its record.
        model: The module that is being updated. The run goes on from any change that is made to it.
        fields: Copies of the fields that it left, by name.
        gradients: Those that it began from, by inverted parameter.
        filtered: The same, scaled and filtered.
        delays: The cycle-skipping check of that model, if the objective makes one.
        remaining: The stage of each iteration still to come, at most.
        compare_shot: Models one shot, to show beside the observed one. An idle rank has none.
        image: Migrates in the model, if the objective works with an image.
        wavelets: The survey's estimated wavelet, then each shot's. Empty if it is known.
        penalty: What the regularisation adds to that model's misfit.
        denoised: The most that the denoiser changed any node's velocity, in m/s, if there is one.
        stop: Ends the run after this iteration, with its result.
    """

    iteration: Iteration
    model: Model
    fields: Fields
    gradients: dict[str, Tensor]
    filtered: dict[str, Tensor]
    delays: Delays | None
    remaining: list[Stage]
    compare_shot: Callable[[], ShotComparison | None]
    image: Callable[[], Image | None]
    wavelets: Callable[[], list[Wavelet]]
    penalty: float
    denoised: float | None
    stop: Callable[[], None]

    @property
    def velocity(self) -> Tensor:
        return self.fields["velocity"]

    @property
    def parameters(self) -> Fields:
        """The fields and the inverted parameters, on the CPU. They are 0 in the air."""
        fields = {name: values.cpu() for name, values in self.fields.items()}
        return blank_air(reported(fields, self.gradients), self.model.rock)


Monitor = Callable[[Progress], object]
