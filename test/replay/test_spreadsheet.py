import pytest

from bearing_fusion.replay.tables.spreadsheet import as_text

ALTERED = (
    "Mar-1|1 Jan|(5)|$5|false|TRUE|5 €|£1,000|SEPT2|march1|Jan 5, 2024|1-Okt|3 pm|1:30 AM|5%|1/2|"
    "2024-01-02T03:04:05|#N/A|1e5|1E+5|007|1.50| 7|123456789012|=A1|-x|'a"
)
KEPT = "7|0|robot1|t1|e5|p1|a-b|mar|may|marker1|1a|cam 2|sun1|true north|2017-07-27_149.023|(a)|$"


@pytest.mark.parametrize("name", ALTERED.split("|"))
def test_what_a_spreadsheet_would_alter_is_marked_as_text(name):
    assert as_text(name) == f"'{name}"


@pytest.mark.parametrize("name", KEPT.split("|"))
def test_other_names_are_left_alone(name):
    assert as_text(name) == name
