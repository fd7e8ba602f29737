"""Two decoders of ASTERIX that are not ours. Each gives a record as {"ITEM_FIELD": value}, in its units."""

import struct
import subprocess
from xml.etree import ElementTree

EDITIONS = {4: "1_12", 11: "1_3", 62: "1_19", 65: "1_5"}


def split_blocks(data):
    blocks, at = [], 0
    while at < len(data):
        blocks.append(data[at : (at := at + int.from_bytes(data[at + 1 : at + 3]))])
    return blocks


def by_tshark(blocks):
    capture = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 228)  # link type 228: raw IPv4
    for block in blocks:
        packet = struct.pack(">BxH4xBB2x8B", 0x45, 28 + len(block), 64, 17, 127, 0, 0, 1, 127, 0, 0, 1)
        packet += struct.pack(">HHH2x", 8600, 8600, 8 + len(block)) + block
        capture += struct.pack("<8xII", len(packet), len(packet)) + packet
    output = subprocess.run(
        ["tshark", "-nr", "-", "-Tpdml"], input=capture, capture_output=True, check=True
    ).stdout
    assert b"_ws.malformed" not in output and b"_ws.expert" not in output
    records = []
    for protocol in ElementTree.fromstring(output).iterfind("packet/proto[@name='asterix']"):
        category = int(protocol.find("field[@name='asterix.category']").get("show"))
        messages = protocol.findall("field[@name='asterix.message']")
        assert 3 + sum(int(message.get("size")) for message in messages) == int(protocol.get("size"))
        for message in messages:
            record = {"category": category}
            for field in message.iter("field"):
                name = field.get("name").partition("_")[2].removesuffix("_VALUE")
                if name[:1] == "V":
                    name = name.split("_", 2)[2]
                if name and not len(field):
                    is_text = name in ("245_TID", "380_ID", "170_AI1", "171_AI2", "100_RT1", "100_RT2")
                    is_text |= name in ("100_SB", "100_G", "390_AST", "390_RWY") or name.startswith("390_RDS")
                    name = _numbered(name, record) if name.startswith("610_") else name
                    record[name] = field.get("show").strip() if is_text else _number(field.get("show"))
            records.append(record)
    return records


def _numbered(name, record):
    """Of a repeated item."""
    return next(key for at in range(256) if (key := f"{name[:3]}_{at}{name[3:]}") not in record)


def _number(text):
    try:
        return int(text, 16) if text.startswith("0x") else float(text)
    except ValueError:
        return text.strip()


def by_libasterix(blocks):
    from asterix import generated  # takes many seconds
    from asterix.base import Bits, RawDatablock

    records = []
    for block in blocks:
        (raw,) = RawDatablock.parse(Bits.from_bytes(block))
        category = raw.get_category()
        parsed = getattr(generated, f"Cat_{category:03d}_{EDITIONS[category]}").cv_uap.parse(
            raw.get_raw_records()
        )
        assert not isinstance(parsed, ValueError), parsed
        for record in parsed:
            values = {"category": category}
            for name, item in record.items_regular.items():
                values |= _flatten(name, item)
            records.append(values)
    return records


def _flatten(name, item):
    from asterix import base

    if isinstance(item.rule, base.RuleVariationDependent):
        return {
            name: item.unparse().to_uinteger()
        }  # I004/120's class, whose meaning depends on the type of message
    variation = item.variation
    if isinstance(variation, base.Repetitive):
        return {
            key: value
            for at, group in enumerate(variation.arg)
            for field in group.arg
            if isinstance(field, base.Item)
            for key, value in _flatten(f"{name}_{at}_{field.arg.cv_name}", field.arg).items()
        }
    if isinstance(variation, base.Element):
        content = getattr(variation.rule, "content", None)
        if hasattr(content, "as_quantity"):
            return {name: content.as_quantity()}
        return {name: content.as_string().strip() if hasattr(content, "as_string") else item.as_uint()}
    if isinstance(variation, base.Compound):
        parts = variation.arg.values()
    else:
        fields = (
            variation.arg
            if isinstance(variation, base.Group)
            else [f for group in variation.arg for f in group]
        )
        parts = [field.arg for field in fields if isinstance(field, base.Item)]
    return {key: value for part in parts for key, value in _flatten(f"{name}_{part.cv_name}", part).items()}
