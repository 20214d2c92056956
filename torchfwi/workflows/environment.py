"""``environment=``: saying what it chose, and why."""

import logging

from torchfwi.workflows.inputs.fields import is_ignored
from torchfwi.workflows.settings.defaults import default_keys, merged, option_keys, options
from torchfwi.workflows.settings.tree import Settings

log = logging.getLogger(__name__)


def explain(settings: Settings) -> None:
    environment = settings["environment"]
    if environment is None:
        if isinstance(settings["data.path"], str | list):
            log.info(
                "For field records, environment=marine or environment=land chooses the physics and "
                "the conditioning. This run keeps to physics=%s.",
                settings["physics"],
            )
        return
    name = environment["name"]
    own = option_keys("environment", name) if name in options("environment") else settings.tree
    shipped = Settings(merged(default_keys(), own))
    log.info("environment=%s. Set any of these keys to overrule it:", environment["name"])
    for key, reason in environment["reasons"].items():
        if key.startswith("parameters.") and is_ignored(settings, key.split(".")[1]):
            continue
        if key in settings.choices:
            value, changed = settings.choices[key], settings.is_overridden(key)
            value = (
                settings[key] if changed and not isinstance(settings[key], dict | None) else value
            )
        else:
            value = settings[key]
            changed = value != shipped[key]
        text = "null" if value is None else str(value).lower() if isinstance(value, bool) else value
        log.info("  %s=%s: %s", key, text, "your choice" if changed else reason)
