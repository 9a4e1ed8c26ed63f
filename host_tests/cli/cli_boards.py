"""Small board files, whose one chip is named `chip`."""

SPI = {"type": "spi", "sclk": 18, "sdi": 19, "sdo": 16, "csb": 17, "vsync_out": 20}
I2C = {"type": "i2c", "sda": 8, "scl": 9}


def wire(part, **options):
    return {"version": 1, "chips": {"chip": {"part": part, "en_set": 2, **options}}}


def aat2860(**options):
    chip = {"part": "AAT2860-2", "bus": "i2c", "led_sel": 6, "ldo_sel": 7, "fl_lvl": 10, **options}
    return {"version": 1, "buses": {"i2c": I2C}, "chips": {"chip": chip}}


def aat2400(bus=(), **options):
    chip = {"part": "AAT2400", "bus": "spi", "rset_ohms": 10200, "peak_ma": 60, **options}
    return {"version": 1, "buses": {"spi": SPI | dict(bus)}, "chips": {"chip": chip}}


def panel(cols=4, rows=2, chip=(), **options):
    return aat2400(**dict(chip)) | {
        "panels": {"wall": {"chips": ["chip"], "cols": cols, "rows": rows, **options}}
    }


def currents(bench, chip="chip"):
    """Of each output that is lit, once all that was sent has arrived."""
    bench.advance(10)
    model = bench.model(chip)
    return {output: model.ma(output) for output in model.outputs if model.ma(output)}
