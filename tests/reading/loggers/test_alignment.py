"""Channels at other rates, start times and groups, and logs without timing. All are synthetic."""

from pathlib import Path

import numpy as np
import pytest
from block_logs import LOGS, SECONDS, START, assert_right, celsius, lines, reduced
from nptdms import ChannelObject, TdmsWriter
from samples import codes, write

import fitboil

NUMBERS = {"T1": 101, "T2": 102}


@pytest.mark.parametrize("name", ["start-times.tdms", "other-rate.tdms", "two-groups.tdms"])
def test_tdms_files_that_were_misread(name):
    assert_right(reduced(LOGS / name))


def test_a_scale_that_is_not_known_is_refused_by_channel():
    with pytest.raises(fitboil.FitboilError, match=r"'T1' cannot be scaled.*Unsupported scale type"):
        reduced(LOGS / "scale-unknown.tdms", "three")


def wave(sensor, step=10.0, late=0, offset=0.0, **properties):
    seconds = np.arange(late + offset, 900, step)
    start = START.to_datetime64().astype("M8[us]") + np.timedelta64(late, "s")
    return celsius(seconds)[sensor], {
        "wf_increment": step,
        "wf_start_offset": offset,
        "wf_start_time": start,
    } | properties


def tdms(**groups):
    with TdmsWriter("log.tdms") as writer:
        writer.write_segment(
            [ChannelObject(group, name, *channel) for group in groups for name, channel in groups[group].items()]
        )
    return "log.tdms"


def stamped(sensor, late):
    seconds = SECONDS[late:]
    stamps = START.to_datetime64().astype("M8[us]") + (seconds * 1e6).astype("m8[us]")
    return {"Time": (stamps, {}), f"T{sensor + 1}": (celsius(seconds)[sensor], {})}


UNKNOWN_SCALE = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Odd", "NI_Scaling_Status": "unscaled"}
GROUPS = {
    "an offset": {"A": {"T1": wave(0), "T2": wave(1, offset=120.0)}},
    "the first starts late": {"A": {"T1": wave(0, late=100), "T2": wave(1)}},
    "two rates": {"A": {"T1": wave(0, 0.5), "T2": wave(1, 5.0)}},
    "milliseconds": {"A": {"T1": wave(0, 2.0), "T2": wave(1, wf_increment=1e4, wf_xunit_string="ms")}},
    "empty and untimed channels": {
        "A": {"T1": wave(0), "T2": wave(1), "x": (np.zeros(0), {}), **{name: (np.ones(3), {}) for name in "abc"}}
    },
    "groups at two rates": {"A": {"T1": wave(0, 2.0), "CJC": wave(0)}, "B": {"T2": wave(1, late=60), "CJC": wave(0)}},
    "a group that is not needed": {"Sound": {"mic": wave(0, 0.1)}, "Rod": {"T1": wave(0), "T2": wave(1)}},
    "groups with stamps": {"A": stamped(0, 0), "B": stamped(1, 12)},
    "groups with seconds": {
        "A": {"Time": (SECONDS[:-9], {}), "T1": (celsius()[0][:-9], {})},
        "B": {"Time": (SECONDS[9:], {}), "T2": (celsius()[1][9:], {})},
    },
}


@pytest.mark.parametrize("kind", GROUPS)
def test_each_channel_is_placed_by_its_own_timing(kind):
    assert_right(reduced(tdms(**GROUPS[kind])))


@pytest.mark.parametrize("sheet", ["all", "Mod1,Mod2"])
def test_groups_that_are_asked_for_are_joined_too(sheet):
    assert_right(reduced(LOGS / "two-groups.tdms", sheet=sheet))


def test_chosen_channels_decide_the_rate():
    path = tdms(A={"ai0": wave(0), "ai1": wave(1), **{name: wave(0, 1.0) for name in "abc"}})
    assert_right(reduced(path, columns={"T1": "ai0", "T2": "ai1"}))


def test_a_channel_that_is_not_needed_may_have_any_scale():
    result = reduced(tdms(A={"T1": wave(0), "T2": wave(1), "strain": wave(0, **UNKNOWN_SCALE)}))
    assert_right(result, warnings=["damaged-file"])


def test_channels_that_cannot_be_paired_are_refused():
    with pytest.raises(fitboil.FitboilError, match="never logged together"):
        reduced(tdms(A={"T1": wave(0), "T2": (celsius()[1], wave(1, late=5000)[1])}))
    with pytest.raises(fitboil.FitboilError, match="cannot be paired"):
        reduced(tdms(A={"T1": wave(0), "T2": (np.ones(7), {})}))


def lvm(x_columns, channels, one_header):
    """Write every 20 s. `channels` gives each name its sensor, its samples in a write, and its Delta_X."""
    text, gap = "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\n", "\t\t" if x_columns == "Multi" else "\t"
    for start in range(0, 900, 20):
        if not (start and one_header):
            _, samples, steps = zip(*channels.values(), strict=True)
            settings = {"Samples": samples, "X_Dimension": ["Time"] * 9, "X0": [start] * 9, "Delta_X": steps}
            text += f"Channels\t{len(channels)}\n"
            text += "".join(f"{tag}\t{gap.join(map(str, cells))}\n" for tag, cells in settings.items())
            text += "X_Value\t" + ("\tX_Value\t" if x_columns == "Multi" else "\t").join(channels) + "\tComment\n"
        for row in range(max(samples)):
            cells = []
            for place, (sensor, count, _) in enumerate(channels.values()):
                at = start + 20 * row / count if row < count else None
                if x_columns == "Multi" or not place:
                    cells.append("" if at is None or x_columns == "No" else f"{at:.6f}")
                cells.append("" if at is None else f"{celsius(np.array([at]))[sensor][0]:.3f}")
            text += "\t".join(cells) + "\n"
    return write("log.lvm", text)


@pytest.mark.parametrize(("x_columns", "one_header"), [("No", True), ("One", False), ("One", True), ("Multi", False)])
@pytest.mark.parametrize(
    "channels",
    [
        {"V": (0, 10, 2), "I": (0, 10, 2), "mic": (0, 10, 2), "T1": (0, 2, 10), "T2": (1, 2, 10)},
        {"T1": (0, 10, 2), "T2": (1, 4, 5)},
        {"a": (0, 0, 1), "b": (0, 0, 1), "c": (0, 1, 1), "T1": (0, 4, 5), "T2": (1, 4, 5)},
    ],
)
def test_labview_text_at_several_rates(x_columns, one_header, channels):
    assert_right(reduced(lvm(x_columns, channels, one_header)))


def test_a_row_without_its_x_is_excluded():
    text = Path(lvm("One", {"T1": (0, 4, 5), "T2": (1, 4, 5)}, True)).read_text()
    result = reduced(write("log.lvm", text.replace("\n105.000000\t", "\n\t")))
    assert_right(result)
    assert [row["row"] for row in result.to_dict()["excluded"]] == [31]


def test_channels_without_any_timing_are_paired_only_if_they_have_as_many_samples():
    rate = {"sample_rate": "5 s"}
    assert_right(reduced(lvm("No", {"T1": (0, 4, ""), "T2": (1, 4, "")}, True), conditions=rate))
    with pytest.raises(fitboil.FitboilError, match="cannot be paired"):
        reduced(lvm("No", {"T1": (0, 4, ""), "T2": (1, 2, "")}, True), conditions=rate)


def test_a_loop_that_restarts_its_x_is_joined():
    assert_right(reduced(LOGS / "loop-restart.lvm", "three"), [8, 10, 13])


def test_a_placeholder_step_is_warned_of():
    assert "time-unit" in codes(reduced(LOGS / "loop-no-x.lvm", "three"))


@pytest.mark.parametrize("rate", ["0.5 Hz", "2 s"])
def test_a_log_without_timing_is_given_its_rate(rate):
    with pytest.raises(fitboil.FitboilError, match=r"no timing.*sample_rate="):
        reduced(LOGS / "loop-x0.lvm", "three")
    assert_right(reduced(LOGS / "loop-x0.lvm", "three", conditions={"sample_rate": rate}), [8, 10, 13])


def test_a_rate_serves_any_table_and_any_command():
    path, rate = write("log.csv", "T1,T2\n" + lines("{a},{b}")), {"sample_rate": "10 s"}
    assert_right(reduced(path, conditions=rate))
    options = {"rig": LOGS / "pair.toml", "steady": True, "fluid": "water", "pressure": "1 atm"}
    assert fitboil.fit("rohsenow", path, conditions=rate, **options).n == 3
    with pytest.raises(fitboil.FitboilError, match="is no rate"):
        reduced(path, conditions={"sample_rate": 10})


def test_a_row_for_each_channel():
    assert_right(reduced(LOGS / "row-per-channel.csv", columns=NUMBERS))
    with pytest.raises(fitboil.FitboilError, match="from each Channel in turn"):
        reduced(LOGS / "row-per-channel.csv", columns={"T1": "Reading"}, conditions={"T2": "120 degC"}, tolerance="3 K")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Timestamp,Sensor,Value\n" + lines("{at},T1,{a}\n{at},room,21\n{at},T2,{b}"), {}),
        ("Time (s),Tag,Temp (F)\n" + lines("{s},T1,{fa}") + lines("{s},T2,{fb}"), {}),
        ("Reading,Unit,Channel,Time\n" + lines("{fa},F,101,{s}\n{b},C,102,{s}\n5.1,V,110,{s}"), NUMBERS),
        (
            "Time,Ch,raw,cal\n" + lines("{s},1,7,{a}\n{s},2,7,{b}"),
            {"T1": "Channel 1", "T2": "Channel 2", "reading": "cal"},
        ),
        ("Time,Id,Value\n" + lines("{s},T1,{a}\n{s},T2,{b}").replace("\n10.0,T1,109.5", "", 1), {}),
    ],
)
def test_other_logs_with_a_row_for_each_channel(text, columns):
    assert_right(reduced(write("log.csv", text), columns=columns))
