"""``environment=``: saying what it chose, and why."""

import logging

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from torchfwi.cli.config import CONFIG_FOLDER, default_config, override_key, plain
from torchfwi.cli.fields import is_ignored

log = logging.getLogger(__name__)


def explain(config: DictConfig) -> None:
    environment, run = plain(config, "environment"), HydraConfig.get()
    if environment is None:
        if plain(config, "data.path") is not None:
            log.info(
                "For field records from the sea, environment=marine chooses the physics and the "
                "conditioning. This run keeps to physics=%s.",
                plain(config, "physics"),
            )
        return
    file = CONFIG_FOLDER / "environment" / f"{environment['name']}.yaml"
    shipped = OmegaConf.merge(default_config(), OmegaConf.load(file) if file.is_file() else config)
    given = set(map(override_key, run.overrides.task))
    log.info("environment=%s. Set any of these keys to overrule it:", environment["name"])
    for key, reason in environment["reasons"].items():
        if key.startswith("parameters.") and is_ignored(config, key.split(".")[1]):
            continue
        if key in run.runtime.choices:
            value, changed = run.runtime.choices[key], key in given
        else:
            value = plain(config, key)
            changed = value != OmegaConf.select(shipped, key)
        text = "null" if value is None else str(value).lower() if isinstance(value, bool) else value
        log.info("  %s=%s: %s", key, text, "your choice" if changed else reason)
