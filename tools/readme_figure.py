"""Draw the README's picture: `python tools/readme_figure.py DATA_FOLDER`."""

import io
import sys
from pathlib import Path

import numpy as np
from matplotlib.image import imread, imsave

import crpslearn as cl


def main(folder: Path) -> None:
    result = cl.combine(
        cl.Forecasts.read(folder / "forecasts.parquet", folder / "observed.parquet")
    )
    pictures = []
    for draw in (cl.plot.cumulative_loss, cl.plot.calibration):
        figure, buffer = draw(result, burn_in=182), io.BytesIO()
        figure.savefig(buffer, format="png", dpi=100)
        buffer.seek(0)
        pictures.append(imread(buffer))
    imsave(Path(__file__).parents[1] / "docs" / "prices.png", np.concatenate(pictures))


if __name__ == "__main__":
    main(Path(sys.argv[1]) / "de-prices")
