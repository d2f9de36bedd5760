"""Draws docs/images/decoding.png: two of the report's plots, for R00108 decoded automatically."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

from pydecoder import Decoder, calibrate, read_recording
from pydecoder.report import plot_raster, plot_signal
from tests.data import data_path

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "decoding.png"
CLOSE_UP_S = (4.52, 4.65)


def pixels(figure, height_inches):
    figure.set_figheight(height_inches)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=110)
    return np.asarray(Image.open(file).convert("RGB"))


def main():
    recording = read_recording(data_path("real/R00108.hea"))
    signal = recording.read()
    model = calibrate(signal, recording.rate_hz, signal_units=recording.signal_units)
    decoder = Decoder(model)
    discharges = np.concatenate([decoder.process(signal), decoder.flush()])

    start_s, stop_s = CLOSE_UP_S
    close_up = plot_signal(
        recording, decoder.adapted_model(), discharges, start_s=start_s, stop_s=stop_s
    )
    close_up.axes[-1].set_xlabel("")
    raster = plot_raster(discharges)
    raster.axes[0].axvspan(start_s, stop_s, color="#dfe3e8", zorder=0)
    picture = Image.fromarray(np.vstack([pixels(close_up, 3.7), pixels(raster, 2.5)]))
    PICTURE.parent.mkdir(exist_ok=True)
    picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(PICTURE, optimize=True)
    print(f"{PICTURE.name}: {PICTURE.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
