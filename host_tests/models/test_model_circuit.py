from model_stimuli import I2C_AT_THE_LIMITS, MS, SPI_AT_THE_LIMIT

from aatbench.chips import AAT2400, AAT2803, AAT2860, AAT3131
from aatbench.circuit import Circuit


def test_power_on_levels_break_no_rule_and_light_nothing():
    circuit = Circuit()
    circuit.connect("phone", AAT2803(), en_set=0, en_fl=1)
    circuit.connect("lmu", AAT2860(2), sda=2, scl=3, led_sel=4, ldo_sel=5, fl_lvl=6)
    circuit.connect("tv", AAT2400(10_200), sclk=7, sdi=8, sdo=9, csb=10, vsync=11, gsclk=12, en=13, fault=14)
    circuit.advance(1000 * MS)
    circuit.pin(1000 * MS, 10, 1)
    assert circuit.violations == []
    assert [model.changes + model.commands for model in circuit.models.values()] == [[], [], []]


def test_a_violation_carries_the_name_of_its_chip():
    circuit = Circuit()
    circuit.connect("lcd", AAT3131(), en_set=3)
    for t_ns, level in (0, 1), (1000, 0), (1100, 1):
        circuit.pin(t_ns, 3, level)
    assert [(name, found.rule, found.t_ns) for name, found in circuit.violations] == [
        ("lcd", "low_too_short", 1100)
    ]


def test_chips_share_an_i2c_bus():
    circuit = Circuit()
    chips = [circuit.connect(f"lmu{n}", AAT2860(1, address=0x60 + n), sda=0, scl=1) for n in range(2)]
    circuit.i2c_start(0, 0, I2C_AT_THE_LIMITS)
    assert all(circuit.i2c_byte(0, 0, byte) for byte in (0xC2, 2, 0x6C))
    assert [chip.ma("main") for chip in chips] == [0, 19]


def test_chips_share_spi_and_fault_and_answer_only_through_a_wired_sdo():
    circuit = Circuit()
    circuit.connect("wired", AAT2400(10_200), sdi=0, sdo=1, csb=2, fault=3)
    mute = circuit.connect("mute", AAT2400(10_200, address=1), sdi=0, csb=2, fault=3)

    def read_dot(first):
        circuit.pin(0, 2, 1)
        circuit.pin(0, 2, 0)
        return [circuit.spi_byte(0, 0, 1, byte, SPI_AT_THE_LIMIT) for byte in (first, 0, 0)]

    assert (read_dot(0xA1), read_dot(0xA3)) == ([0, 0, 0x7F], [0, 0, 0])
    assert circuit.sense(0, 3) is None
    mute.inject.temperature(125)
    assert circuit.sense(0, 3) == 0


def test_a_sleep_is_a_violation_on_a_single_wire_and_on_a_flash_pin_that_is_high():
    circuit = Circuit()
    circuit.connect("phone", AAT2803(), en_set=0, en_fl=1)
    circuit.frozen(0, [1, 2])
    assert circuit.violations == []
    circuit.pin(0, 1, 1)
    circuit.frozen(MS, [0, 1])
    found = [broken for _, broken in circuit.violations]
    assert [(each.rule, each.t_ns) for each in found] == [("sleep_in_burst", MS), ("sleep_in_pulse", MS)]
    assert all("aatled.lightsleep() or aatled.deepsleep()" in each.detail for each in found)
