"""Hydra's config loader, with torchfwi's order of presets."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from hydra._internal import hydra
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.config_repository import ConfigRepository, IConfigRepository
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.default_element import ResultDefault
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, flag_override, open_dict

from torchfwi.workflows.config.composition import GIVEN, attribute
from torchfwi.workflows.config.implied import Implied
from torchfwi.workflows.config.keys import literal
from torchfwi.workflows.config.presets import compose
from torchfwi.workflows.config.shipped import CONFIG_FOLDER, SHIPPED


class _Repository(ConfigRepository):
    """Hydra composes a config several times for one job. The shipped files are parsed once."""

    def load_config(self, config_path: str) -> ConfigResult | None:
        source = self._find_object_source(config_path, ObjectType.CONFIG)
        if source and Path(source.path) == CONFIG_FOLDER:
            return SHIPPED.load_config(config_path)
        return super().load_config(config_path)


class Loader(ConfigLoaderImpl):
    """It leaves the sources of the values and its notes in ``hydra.runtime``."""

    def __init__(self, config_search_path: ConfigSearchPath, implied: Implied) -> None:
        super().__init__(config_search_path)
        self.repository, self._implied = _Repository(config_search_path), implied

    def _load_configuration_impl(  # type: ignore[override]
        self, config_name: str, overrides: list[str], **options: Any
    ) -> DictConfig:
        self.ensure_main_config_source_available()
        parsed, repository = self._parse_overrides_and_create_caching_repo(config_name, overrides)
        implied = self._implied.choices
        self._files, added = compose(repository, config_name, parsed, implied, with_hydra=True)
        choices = [f"{group}={option}" for group, option in added.items()]
        config = super()._load_configuration_impl(config_name, choices + overrides, **options)

        sources = dict(self._files.sources)
        for override in parsed:
            is_choice = override.key_or_group in self._files.choices and not override.is_delete()
            if not (is_choice or override.is_hydra_override()):
                attribute(sources, override.key_or_group, GIVEN)
        run = config.hydra
        run.overrides.task = run.overrides.task[len(choices) :]  # The user did not name those.
        with open_dict(run.runtime):
            run.runtime.sources = sources
            run.runtime.notes = list(map(literal, self._implied.notes + self._files.notes))
        return config

    def _compose_config_from_defaults_list(
        self, defaults: list[ResultDefault], repo: IConfigRepository
    ) -> DictConfig:
        hydras = [entry for entry in defaults if str(entry.config_path).startswith("hydra/")]
        config = super()._compose_config_from_defaults_list(hydras, repo)
        with flag_override(config, "no_deepcopy_set_nodes", True):
            config.merge_with(self._files.tree)
        return config


@contextmanager
def installed(implied: Implied) -> Iterator[None]:
    """Hydra has no setting for its loader."""
    vars(hydra)["ConfigLoaderImpl"] = partial(Loader, implied=implied)
    try:
        yield
    finally:
        vars(hydra)["ConfigLoaderImpl"] = ConfigLoaderImpl
