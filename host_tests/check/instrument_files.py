"""Writes made-up signals in the layouts that instruments export."""

import zipfile

import numpy as np


def levels(waves, name, sample_ns):
    times = np.arange(0, waves.now, sample_ns)
    return (waves.first[name] + np.searchsorted(waves.edges[name], times, "right")) % 2


def volts(waves, name, sample_ns, low=0.0, high=3.3, noise=0.02, ringing=0.0):
    """`ringing` is the overshoot, as a part of the swing. It has a period of six samples."""
    wanted = levels(waves, name, sample_ns).astype(float)
    after = np.arange(40)
    ring = ringing * np.exp(-after / 12) * np.cos(after * np.pi / 3)
    shape = wanted + np.convolve(np.diff(wanted, prepend=wanted[0]), ring)[: len(wanted)]
    return low + (high - low) * shape + np.random.default_rng(1).normal(0, noise, len(shape))


def session(path, sample_ns, logic=None, **analog):
    names = list(logic.edges) if logic else []
    lines = ["[device 1]", f"samplerate={10**9 // sample_ns} Hz"]
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("version", "2")
        if logic:
            lines += ["capturefile=logic-1", f"total probes={len(names)}", "unitsize=1"]
            lines += [f"probe{n}={name}" for n, name in enumerate(names, 1)]
            samples = sum(levels(logic, name, sample_ns) << n for n, name in enumerate(names))
            archive.writestr("logic-1-1", samples.astype(np.uint8).tobytes())
        lines.append(f"total analog={len(analog)}")
        for n, (name, values) in enumerate(analog.items(), len(names) + 1):
            lines.append(f"analog{n}={name}")
            for chunk, some in enumerate(np.array_split(values, 2), 1):
                archive.writestr(f"analog-1-{n}-{chunk}", some.astype("<f4").tobytes())
        archive.writestr("metadata", "\n".join([*lines, ""]))
    return path


def scope_csv(path, sample_ns, **columns):
    rows = zip(*columns.values(), strict=True)
    lines = [f"{n * sample_ns / 1e9:.9f}," + ",".join(f"{v:.3f}" for v in row) for n, row in enumerate(rows)]
    path.write_text("\n".join([f"Source,{','.join(columns)}", "Second" + ",Volt" * len(columns), *lines]))
    return path
