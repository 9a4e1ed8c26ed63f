"""HDR video, and frames of absurd shapes."""

import io
import shutil
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

from aatbench.dimming import sources

needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="needs ffmpeg")

# The 10-bit luma of 1, 10, 203 and 1000 nits, from BT.2100's curves, with HLG on a display of 1000 nits.
LUMA = {"smpte2084": [195, 327, 573, 723], "arib-std-b67": [149, 287, 721, 940]}
BT2020 = "-color_primaries bt2020 -colorspace bt2020nc"


def video(folder, curve, tags=BT2020):
    """Four grey bars. The height is odd, which zscale refuses in 4:2:0."""
    luma = np.tile(np.repeat(LUMA[curve], 16), 15)
    frame = np.append(luma, np.full(2 * 32 * 8, 512)).astype("<u2").tobytes()
    command = f"ffmpeg -v error -f rawvideo -pix_fmt yuv420p10le -s 64x15 -i - -c:v ffv1 -color_trc {curve}"
    subprocess.run([*command.split(), *tags.split(), folder / "hdr.mkv"], input=frame, check=True)
    return folder / "hdr.mkv"


@needs_ffmpeg
@pytest.mark.parametrize(("curve", "tags"), [("smpte2084", BT2020), ("arib-std-b67", "")])
def test_hdr_keeps_its_shadows_in_proportion_and_1000_nits_are_white(tmp_path, curve, tags):
    [picture] = [load() for _, load in sources.open_source(video(tmp_path, curve, tags)).frames((4, 1))]
    coded = picture[7, 8::16] / 255
    light = np.where(coded < 0.04045, coded / 12.92, ((coded + 0.055) / 1.055) ** 2.4)  # sRGB
    assert np.allclose(light[[0, 1, 3]].T, [1 / 203, 10 / 203, 1], rtol=0.08)
    assert 0.5 < light[2, 0] < 0.8


@needs_ffmpeg
def test_an_ffmpeg_that_cannot_convert_hdr_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "_TO_SDR", sources._TO_SDR.replace("zscale", "absent"))
    with pytest.raises(ValueError, match=r"hdr\.mkv: HDR video needs an ffmpeg that has the filters zscale"):
        sources.open_source(video(tmp_path, "smpte2084"))


@pytest.mark.parametrize("size", ["1 30000000", "30000000 1"])
def test_a_thin_frame_on_stdin_is_refused_from_its_header(monkeypatch, size):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(f"P6 {size} 255 ".encode())))
    pipe = sources.Pipe(1)
    pipe.start()
    with pytest.raises(ValueError, match="32768 a side"):
        pipe.take(30)


@pytest.mark.parametrize("name", ["a.ppm", "a.gif", pytest.param("a.y4m", marks=needs_ffmpeg)])
def test_a_thin_file_is_refused(tmp_path, name):
    (tmp_path / "a.ppm").write_bytes(b"P6 1 30000000 255 ")
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W1 H40000 F25:1 Cmono\nFRAME\n" + bytes(40_000))
    black, white = (Image.new("L", (1, 40_000), value) for value in (0, 255))
    black.save(tmp_path / "a.gif", save_all=True, append_images=[white])
    with pytest.raises(ValueError, match=r"32768 (pixels )?a side"):
        next(sources.open_source(tmp_path / name).frames((4, 1)))
