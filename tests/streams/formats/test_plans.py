"""Flight plans in each format. The messages follow the examples of Doc 4444, with other flights."""

import json
from datetime import datetime

import pytest

from benchmarks.rigs.checkout import shared
from schemas.errors import InputError
from streams.formats.ledger import Ledger
from streams.formats.plans.messages import Messages
from streams.formats.plans.reader import read_plans
from tests.support.export import by_tshark
from tests.support.runs import command

FPL = """(FPL-VLG12AB/A2173-IS
-A20N/M-SDE2FGIRWY/LB1
-LEBL2330
-N0450F360 OKABI UN861 FISTO
-LFPO0135 LFPG
-PBN/A1B1 DOF/160510 CODE/34520F RMK/TCAS (NO-CHARGE))"""
ADEXP = """-TITLE IFPL -BEGIN ADDR -FAC LEBLZTZX -END ADDR
-ARCID BAW47X -IFPLID AA00000001 -ARCTYP B77W -WKTRC H -ARCADDR 400A0B -SSRCODE A5321
-BEGIN RTEPTS -PT -PTID EGLL -ADES XXXX -END RTEPTS
-ADEP EGLL -ADES LEBL -EOBD 160510 -EOBT 2100 -TTLEET 0150
"""


def us(text):
    return round(datetime.fromisoformat(f"2016-05-{text}Z").timestamp() * 1e6)


START_US = us("10T22:00")


@pytest.fixture
def read(tmp_path):
    def read(content, start_us=START_US):
        (tmp_path / "plans").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_plans(tmp_path / "plans", start_us)

    return read


def said(plan):
    return {name: value for name, value in plan.items() if value is not None}


VLG = {
    "action": "file", "callsign": "VLG12AB", "squawk": "2173", "address": "34520F", "aircraft_type": "A20N",
    "wake": "M", "departure": "LEBL", "destination": "LFPO",
    "off_block_time": us("10T23:30"), "landing_time": us("11T01:05"),
}  # fmt: skip
BAW = {
    "action": "file", "plan_id": "AA00000001", "callsign": "BAW47X", "squawk": "5321", "address": "400A0B",
    "aircraft_type": "B77W", "wake": "H", "departure": "EGLL", "destination": "LEBL",
    "off_block_time": us("10T21:00"), "landing_time": us("10T22:50"),
}  # fmt: skip


@pytest.mark.parametrize(("message", "wanted", "unsent"), [(FPL, VLG, "10T20:30"), (ADEXP, BAW, "10T18:00")])
@pytest.mark.parametrize(
    ("envelope", "sent"),
    [
        ("{}", None),
        ("ZCZC LAA005 101751\nFF LEBLZPZX\n101750 EGLLZPZX\n{}\n\n\nNNNN\n", "10T17:50"),
        ("\x01LAA005\r\r\nFF LEBLZPZX\r\r\n091750 EGLLZPZX\r\r\n\x02{}\r\r\n\x0b\x03", "09T17:50"),
        ("2016-05-10 17:50:30 {}\n2016-05-10 17:51:00 (LAMP/M178M/P100)", "10T17:50:30"),
    ],
)
def test_a_message_gives_the_same_plan_in_any_envelope(read, message, wanted, unsent, envelope, sent):
    assert [*map(said, read(envelope.format(message)).plans)] == [wanted | {"time": us(sent or unsent)}]


def test_a_flights_messages_follow_its_plan_over_midnight(read):
    later = """(CHGA/F016A/F014-VLG12AB-LEBL2330-LFPO-DOF/160510-8/I-9/A321/M)
    (DLA-VLG12AB-LEBL0015-LFPO-DOF/160510)  (dep-vlg12ab/a2174-lebl0031-lfpo-0)
    (ARR-VLG12AB-LEBL-LFPO-LFPG0204)  (CNL-RYR1-LEBL2250-EGSS-0)
    (EST-BAW671/A5631-LFPG-ABB/1548F140F110A-EGLL)"""
    found = read(FPL + later)
    assert [(p["action"], p["time"], p["off_block_time"], p["landing_time"]) for p in found.plans] == [
        ("cancel", us("10T19:50"), us("10T22:50"), None),
        ("file", us("10T20:30"), us("10T23:30"), us("11T01:05")),
        ("change", us("10T20:30"), us("10T23:30"), None),
        ("change", us("10T20:30"), us("11T00:15"), None),
        ("departed", us("11T00:31"), None, None),
        ("arrived", us("11T02:04"), None, us("11T02:04")),
    ]
    assert (found.plans[2]["aircraft_type"], found.plans[4]["squawk"]) == ("A321", "2174")
    assert found.plans[5]["destination"] == "LFPO" and found.ledger.skipped == {"other_message": 1}


def test_a_damaged_message_is_counted_and_costs_no_other(read):
    damaged = [FPL[:60], FPL.replace("2330", "2575"), FPL.replace("A20N/M", "A20N")]
    found = read("\n".join([*damaged, FPL, ADEXP, FPL]))
    assert len(found.plans) == 3 and found.ledger.dropped == {"cut_short": 1, "bad_time": 1, "bad_message": 1}
    with pytest.raises(InputError, match=r"line 1: the message has no closing bracket\. 3 of its 4 plans"):
        read("\n".join([*damaged, FPL]))


def test_a_stream_may_be_cut_anywhere():
    text = f"ZCZC A1\r\n{FPL}\r\nNNNN\r\nZCZC A2\r\n{ADEXP}NNNN\r\n{FPL}"
    for size in (1, 7, len(text)):
        reader = Messages(Ledger("link"), is_live=True)
        pieces = (text[at : at + size] for at in range(0, len(text), size))
        plans = [said(plan) for piece in pieces for plan in reader.read(piece, START_US, is_final=False)]
        assert plans == [plan | {"time": START_US} for plan in (VLG, BAW, VLG)]


@pytest.mark.parametrize(
    "table",
    [
        "callsign,aircraft_type,wake,runway,stand,off_block_time\nVLG1,A320,M,06R,214,2016-05-11T00:10:00Z",
        "Today\nARCID;Type;WTC;RWY;Gate;EOBT;Remark\nvlg 1;a320;Medium;RWY 6R;214;0010;(FPL-A-B)\n",
        "Indicativo\tTipoAeronave\tEstela\tPistaDesp\tstand\tHoraDespegue\n"
        "VLG1\tA320\tMedia\tLEBL-06R\t214\t11/05/2016 00:20",
        "callsign,type,wake,runway,stand,dof,eobt\nVLG1,A320,M,06R,214,160511,10\n",
        json.dumps([{"callsign": "VLG1", "type": "A320", "wtc": "M", "rwy": "6R", "gate": 214, "std": 10}]),
    ],
)  # fmt: skip
def test_tables_as_people_keep_them(read, table):
    wanted = {"callsign": "VLG1", "aircraft_type": "A320", "wake": "M", "runway": "06R", "stand": "214"}
    wanted |= {"action": "file", "movement": "departure", "off_block_time": us("11T00:10")}
    assert [*map(said, read(table).plans)] == [wanted | {"time": us("10T21:10")}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,callsign,lat,lon\n1,A,2,3\n", "expected the headings callsign or address"),
        ("time,callsign,clearance,runway\n", "is a table of clearances"),
        ("callsign,eobt\nVLG1,soon\n", "line 2: the time 'soon'"),
        (bytes(range(256)) * 4, "holds no flight plan"),
    ],
)
def test_what_is_no_plan_is_refused_by_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def cat062(time_s, stand):
    """Put together by hand: I062/010, 070, 380, 040 and 390."""
    times = bytes([2, 1 << 3 | 2 << 1, 0, 10, 128, 8 << 3 | 2 << 1, 1, 5, 30])  # EOBT and ETA, both tomorrow
    plan = bytes([0b01101111, 0b11001100]) + b"VLG1   " + (4711).to_bytes(4) + b"A320MLEBLLFPO06R" + times
    record = bytes([0b10010001, 0b00011001, 0b10, 1, 2]) + (time_s * 128).to_bytes(3)
    record += bytes.fromhex("80 34520F 0007") + plan + stand.ljust(6)
    return bytes([62]) + (3 + len(record)).to_bytes(2) + record


def test_a_trackers_plan_is_passed_on_when_it_changes(read):
    blocks = [cat062(80_000, b"214"), cat062(80_001, b"214"), cat062(80_002, b"216")]
    seen = by_tshark(blocks)[0]
    assert (seen["390_CS"], seen["390_IFI_NBR"], seen["390_DST"], seen["390_AST"]) == (
        "VLG1",
        4711,
        "LFPO",
        "214",
    )
    assert [seen[f"390_TOD_{name}"] for name in ("TYP", "DAY", "HOR", "MIN", "SEC")] == [8, 2, 1, 5, 30]
    first, second = map(said, read(b"".join(blocks)).plans)
    assert first == {
        "time": us("10T22:13:20"), "action": "file", "plan_id": "4711", "callsign": "VLG1",
        "address": "34520F", "aircraft_type": "A320", "wake": "M", "departure": "LEBL",
        "destination": "LFPO", "runway": "06R",
        "stand": "214", "off_block_time": us("11T00:10"), "landing_time": us("11T01:05:30"),
    }  # fmt: skip
    assert second == first | {"time": us("10T22:13:22"), "action": "change", "stand": "216"}


def test_inspect_describes_real_plans(capsys):
    command("inspect", "--date", "2023-05-02", *sorted(shared("data/plans").iterdir()))
    text = " ".join(capsys.readouterr().out.split())
    assert "446, of 444 callsigns" in text and "24L (416), 06R (25), 24R (5)" in text
    assert "2011-10-18T12:00:00Z to 2011-10-18T13:17:00Z" in text and "from EIDW (1) to EHAM (1)" in text
