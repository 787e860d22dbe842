"""The manual's table of settings, held against the fields."""

import re
from pathlib import Path

import pytest

from garchdask import Study
from garchdask.settings.effects import METHOD
from garchdask.settings.fields import settings_of

DOCS = Path(__file__).parents[2] / "docs"
TABLE = (DOCS / "settings.md").read_text("utf-8").partition("\n## ")[0]
ROWS = {
    name: (default.replace("`", "").strip(), meaning)
    for names, default, meaning in re.findall(r"^\| (`.*?)\|(.*?)\|(.*)\|$", TABLE, re.M)
    for name in re.findall(r"`(\w+)`", names)
}


def test_the_table_has_every_setting_and_no_other():
    assert set(ROWS) == set(Study.model_fields)


@pytest.mark.parametrize("setting", settings_of(Study).values(), ids=lambda setting: setting.name)
def test_a_row_gives_the_fields_default_and_choices(setting):
    default, meaning = ROWS[setting.name]
    assert default == setting.default or not setting.default
    assert set(map(str, setting.choices)) <= set(re.findall(r"\w+", meaning))


def test_the_settings_that_a_store_refuses_to_change_are_listed():
    sentence = re.search(r"A change\s+of (.*?)\.", (DOCS / "store.md").read_text("utf-8"), re.S)[1]
    assert set(re.findall(r"`(\w+)`", sentence)) == set(METHOD)
