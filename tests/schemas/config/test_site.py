import re

import pytest

from benchmarks.rigs.small_airport import SITE, SITE_FILE
from schemas.config.site import parse_site
from schemas.errors import SiteError
from streams.formats.site_file import load_site


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('kind = "smr"', 'kind = "sonar"', "sensors.smr.kind"),
        ("lat = 47.0", "lat = 147.0", "origin.lat"),
        ("lat = 47.0", "lat = nan", "origin.lat"),
        ("sigma_m = 5.0", "sigma = 5.0", "sensors.smr.error.sigma is not a known key; did you mean sigma_m?"),
        ("sigma_m = 5.0", "sigma_m = -5.0", "sensors.smr.error.sigma_m"),
        ('name = "Demo"', "", "name is missing"),
        ('name = "Demo"', "name = Demo", "line 1"),
    ],
)
def test_a_wrong_site_file_names_the_key(old, new, message):
    with pytest.raises(SiteError, match=re.escape(message)):
        parse_site(SITE_FILE.replace(old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
def test_a_site_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    (tmp_path / "site.toml").write_text(SITE_FILE, encoding=encoding, newline="\r\n")
    assert load_site(tmp_path / "site.toml").model_dump() == SITE.model_dump()


def test_an_unknown_code_page_passes_in_a_comment_and_is_refused_in_a_value(tmp_path):
    path, text = tmp_path / "site.toml", 'origin = { lat = 1, lon = 2 }\nsensors.a.kind = "ADS-B"\n'
    path.write_text(text + 'name = "LSZH"  # Zürich', encoding="cp1252")
    assert load_site(path).sensors["a"].kind == "adsb"
    path.write_text(text + 'name = "Zürich"', encoding="cp1252")
    with pytest.raises(SiteError, match="line 3: the text is not UTF-8"):
        load_site(path)
