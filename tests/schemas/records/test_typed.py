from schemas.records.generate import sources


def test_the_types_are_those_of_the_schemas():
    for path, source in sources().items():
        assert path.read_text() == source, "run python -m schemas.records.generate"
