"""Draws the icons for bdedit that are missing. Run it after adding a block."""

from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

SYMBOLS = {
    "ADAPTIVETHRESHOLD": r"$J(u)$",
    "CHISQUARE": r"$\chi^2$",
    "CUSUM": r"$\Sigma\,r$",
    "DECODER": "101",
    "DELAY": r"$e^{-s\tau}$",
    "EKF": "EKF",
    "EXPONENTIALAVERAGE": r"$\bar{r}_\tau$",
    "FAULTESTIMATOR": r"$\hat{f}$",
    "FAULTPLANT": r"$G_f$",
    "FAULTS": r"$f(t)$",
    "FAULTSCOPE": r"$r(t)$",
    "FORMULA": r"$g(u)$",
    "FUZZY": "TS",
    "GLR": "GLR",
    "HOLD": r"$u_k$",
    "INJECT": r"$+f$",
    "KALMAN": "KF",
    "LATCH": "SR",
    "LIKELIHOODRANKING": r"$\Lambda_i$",
    "LUENBERGER": r"$\hat{x}$",
    "MODEL": "A B\nC D",
    "MONITOR": "FDI",
    "MONITORDECISION": "FDI 3",
    "MONITORRESIDUALS": "FDI 1",
    "MONITORTESTS": "FDI 2",
    "MOVINGAVERAGE": r"$\bar{r}_N$",
    "NETWORK": "NN",
    "PARITY": r"$W$",
    "REPLAY": "log",
    "RESIDUAL": r"$Q$",
    "RLS": r"$\hat\theta$",
    "RMS": "RMS",
    "SMALLESTRESIDUAL": "min",
    "SPRT": r"$\Lambda$",
    "STUCK": r"$\dot{y}\!=\!0$",
    "THRESHOLD": r"$>\!J$",
    "UIO": "UIO",
    "UKF": "UKF",
    "VARIANCECUSUM": r"$\Sigma\,r^2$",
    "WHITENESS": r"$\rho_k$",
}


def draw_icon(factory: str) -> None:
    """The block's symbol, in blue if the block is sampled."""
    colour = "#0072B2" if factory.endswith("_S") else "black"
    figure, square = Figure(figsize=(2.5, 2.5), dpi=200), BytesIO()
    symbol = SYMBOLS[factory.removesuffix("_S")]
    size = 40 if "\n" in symbol else 56 if symbol.startswith("FDI ") else 68
    figure.text(0.5, 0.67, symbol, size=size, color=colour, ha="center", va="center")
    figure.savefig(square, transparent=True)
    # bdedit squeezes an icon into a square, and lifts a tall one clear of the ports' names.
    tall = Image.open(square).resize((250, 500)).quantize(32)
    tall.save(Path(__file__).with_name(f"{factory.lower()}.png"), optimize=True)


if __name__ == "__main__":
    from fdiblocks.blocks import _catalogue

    for name in filter(str.isupper, dir(_catalogue)):
        if not Path(__file__).with_name(f"{name.lower()}.png").exists():
            draw_icon(name)
