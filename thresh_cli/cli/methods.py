"""The subcommands of Otsu and the 2-D methods: their own options, and when to choose each."""

import click

from ..errors import require
from .method_command import Settings, method, own
from .options import BACKDROPS, NUMBER, WordOrNumber


def _split_alpha(params: Settings, settings: Settings) -> None:
    """On `otsu`, --alpha is both the criterion's exponent and the transparency rule."""
    given = params.pop("alpha")
    words = [value for value in given if value in BACKDROPS]
    numbers = [float(value) for value in given if value not in BACKDROPS]
    require(len(words) <= 1 >= len(numbers), "give --alpha one number and one word at most")
    settings["alpha"] = words[0] if words else "white"
    params["alpha"] = numbers[0] if numbers else 1.0


# fmt: off
NEIGHBOURHOOD = (
    own("--window", type=int, default=3, metavar="K", help="The neighbourhood's side; odd."),
    own("--neighbours", type=int, default=8, metavar="4|8", help="8 is a square, 4 a cross."),
)
UNDECIDED = own(
    "--undecided", type=click.Choice(["mean", "line"]), default="mean",
    help="Where grey and mean disagree: mean is cleanest, line keeps thin strokes.",
)

method(
    "otsu",
    "Two clear classes under even light; the fastest.\n\n"
    "Choose it first, for clean objects on an even ground. It takes the threshold with the"
    " largest variance between the classes (Otsu, 1979).",
    "photos/ -o masks/",
    own("--alpha", type=WordOrNumber(BACKDROPS, NUMBER, "a number"), multiple=True,
        metavar="A|white|black|exclude",
        help="A number up to 1 (the default) weights the classes; try 0.8 when one is small."
        " A word says what is behind transparent pixels (white by default). Repeat for both."),
    adapt=_split_alpha,
)
method(
    "otsu2d",
    "Noisy images: Otsu on grey level and local mean.\n\n"
    "Choose it when otsu leaves speckle. It searches the 2-D histogram of each pixel and its"
    " neighbourhood (Liu and Li, 1993), and rounds off details thinner than the window.",
    "noisy.png --window 5",
    *NEIGHBOURHOOD,
    own("--split", type=click.Choice(["corner", "line"]), default="corner",
        help="Divide the histogram at a corner, or along a diagonal line."),
    UNDECIDED,
)
method(
    "intercept",
    "Noisy images with fine detail, at any bit depth.\n\n"
    "Choose it for moderate noise where edges matter, and for noisy 16-bit data, whose every"
    " level it uses. It is Otsu on grey level plus local mean (He et al., 2012), so the"
    " threshold is about twice a grey level.",
    "scans/ -r -o out/ --json",
    *NEIGHBOURHOOD,
)
method(
    "theta-entropy",
    "Small targets: maximum entropy across a slanted line.\n\n"
    "Choose it when the object is too small for Otsu to notice. It cuts the 2-D histogram at an"
    " angle (Wu and Zhang, 2010).",
    "target.png --theta 60",
    own("--theta", type=float, default=45.0, metavar="DEGREES",
        help="0 to 90. Larger resists noise; smaller keeps edges."),
    *NEIGHBOURHOOD,
)
method(
    "grad-otsu",
    "Otsu on grey level and gradient.\n\n"
    "Choose it to reproduce Wu and Zhang (2009). Its threshold is nearly always within 1 of"
    " otsu's, and it does no better under noise.",
    "part.png --neighbours 4 --plot plots/",
    *NEIGHBOURHOOD,
)
method(
    "pso",
    "A 2-D criterion searched by a particle swarm.\n\n"
    "Choose it to study the chaotic swarm of Wu and Zhang (2009). For masks, grad-otsu and"
    " otsu2d find the exact optimum in a few milliseconds.",
    "part.png --runs 20 --seed 1 --json",
    own("--objective", type=click.Choice(["grad-otsu", "otsu2d"]), default="grad-otsu",
        help="The criterion to search."),
    own("--particles", type=int, default=30, help="The size of the swarm."),
    own("--iterations", type=int, default=30, help="Steps in a run."),
    own("--max-velocity", type=float, default=9.0, help="Levels a step."),
    own("--chaos/--no-chaos", default=True, help="The chaotic swarm, or the basic one."),
    own("--chaos-radius", type=float, default=10.0, help="How far a stalled particle looks."),
    own("--chaos-steps", type=int, default=5, help="How many places it tries."),
    own("--seed", type=int, default=0, show_default=True, help="Same seed, same result."),
    own("--runs", type=int, default=1, help="Keep the best of this many; report their spread."),
    *NEIGHBOURHOOD,
    UNDECIDED,
)
method(
    "entropy2d",
    "Maximum entropy at a corner of the 2-D histogram.\n\n"
    "Choose it as theta-entropy's baseline (Abutaleb, 1989).",
    "target.png --plot plots/",
    *NEIGHBOURHOOD,
    UNDECIDED,
)
# fmt: on
