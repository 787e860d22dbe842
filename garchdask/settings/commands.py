"""Settings as the command that would give them."""

import shlex
from typing import Any

from garchdask.settings.base import Settings
from garchdask.settings.fields import flag_of, settings_of


def command_line(command: str, settings: Settings) -> str:
    """With the settings that were given, by flag, by workflow or in Python. It holds no credentials."""
    declared, words = settings_of(type(settings)), ["garchdask", *command.split()]
    for name, value in settings.record().items():
        setting, flag = declared[name], flag_of(name)
        if name not in settings.model_fields_set or not setting.has_flag or value in (None, [], {}):
            continue
        if isinstance(value, bool):
            words += [flag] if value else [flag_of(f"no_{name}")] * setting.can_be_switched_off
        elif setting.repeats:
            words += [word for pair in value.items() for word in (flag, "{}={}".format(*pair))]
        else:
            words += [flag, *value] if setting.takes_several_files else [flag, _text(value)]
    return shlex.join(words)


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={item}" for key, item in value.items())
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
