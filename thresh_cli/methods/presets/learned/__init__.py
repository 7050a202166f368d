"""The mask of a model that `thresh tune --learn` fitted to a user's examples."""

import math
import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from ....engine.base import Flag, Help, LocalMask, LocalMethod
from ....engine.plane import Plane
from ....engine.result import Result
from ....engine.run_array import ImageLike, run
from ....engine.steps import Options, Steps
from ....errors import ThreshError, require

if TYPE_CHECKING:
    from .model import Model

# For `offset`, the chance of white is a grey level from 0 to 255, and is cut at this one.
MIDDLE = 127.5


@dataclass(frozen=True)
class Learned(LocalMethod):
    model: str | None = None

    name = "learned"
    automatic = False
    wants_colour = True
    needs_contrast = False
    bytes_per_pixel = 100

    help = Help(
        "Choose it where no threshold follows your objects, as with thin lines or texture. First"
        " fit a model to about five examples with `thresh tune --learn`. Masks have the colours of"
        " their truths. --offset, from -127 to 127, gives less white above 0 and more below.",
        example="new/ --model learned-1f3a9c0e.npz",
        flags=(Flag("model", "The file that `tune --learn` wrote.", metavar="FILE", is_path=True),),
    )

    def __post_init__(self) -> None:
        # Read now, so that a bad file stops the run, and workers are sent the model itself.
        side = "bright" if self.fitted.objects_are_white else "dark"
        object.__setattr__(self, "foreground", side)

    @cached_property
    def fitted(self) -> "Model":
        from .model import read_model

        require(self.model, "learned needs --model FILE, which `thresh tune --learn` writes")
        return read_model(str(self.model))

    @property
    def params(self) -> dict[str, Any]:
        return {"model": self.model}

    def require_fit(self, steps: Steps) -> None:
        super().require_fit(steps)
        require(not steps.flatten, "the model was fitted without --flatten; leave it out")
        require(
            not (self.fitted.in_colour and (steps.smooth or steps.clip or steps.range)),
            "the model needs colour, which --smooth, --clip and --range drop; leave them out",
        )

    def segment(self, plane: Plane, steps: Steps) -> LocalMask:
        model = self.fitted
        if model.in_colour and plane.colour is None:
            problem = "the model was fitted on colour images, and this is grey or one --channel"
            raise ThreshError("no-channel", f"{problem}; tune again on examples like it")
        if abs(steps.offset) < MIDDLE:
            least = math.log((MIDDLE + steps.offset) / (MIDDLE - steps.offset))
        else:
            least = math.copysign(math.inf, steps.offset)
        odds = model.log_odds(plane)
        white = odds > model.cut + least if model.objects_are_white else odds <= model.cut - least
        return LocalMask(white, {})


def learned(image: ImageLike, model: str | os.PathLike[str], **options: Unpack[Options]) -> Result:
    """The objects that a model was taught to find, in the colours of its examples' truths.

    The image is grey or RGB, as the examples were. The chance of white is a grey level from 0 to
    255, which is cut at 127.5 plus `offset`.

    model: the path of the file that `thresh tune --learn` wrote.

    >>> learned([[1, 2], [3, 4]], "absent.npz")
    Traceback (most recent call last):
    thresh_cli.errors.ThreshError: cannot read --model absent.npz: No such file or directory
    """
    return run(
        Learned(os.fspath(model) if isinstance(model, os.PathLike) else model), image, options
    )
