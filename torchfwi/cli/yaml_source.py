"""Config files as editors save them."""

import io
import re
from pathlib import Path

from hydra._internal.core_plugins import file_config_source as hydras
from hydra._internal.sources_registry import SourcesRegistry
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult
from omegaconf import OmegaConf
from yaml import YAMLError

from torchfwi.core.errors import InputError, concerning
from torchfwi.io.text.encoding import decode
from torchfwi.io.text.nesting import check_yaml

# Files in these groups set top-level keys, whether or not they say so.
GLOBAL_GROUPS = ("experiment", "recipe")


class FileConfigSource(hydras.FileConfigSource):
    """Reads any common encoding, and finds ``# @package`` below a title or ``---``.

    Hydra tolerates a second source for a scheme only if it has the name of its own.
    """

    def load_config(self, config_path: str) -> ConfigResult:
        file = Path(self.path, self._normalize_file_name(config_path))
        if not file.is_file():
            return super().load_config(config_path)
        text = (
            decode(file, names=True).replace("\ufeff", "").replace("\x1a", "").replace("\xa0", " ")
        )
        text = "\n".join(line.rstrip() for line in text.splitlines())
        stated = re.search(r"^[ \t]*#[ \t]*@package[ \t]+(\S+)", text, re.M)
        implied = "_global_" if config_path.split("/")[0] in GLOBAL_GROUPS else None
        try:
            with concerning(file):
                check_yaml(text)
            config = OmegaConf.load(io.StringIO(text))
        except (YAMLError, OSError) as error:
            detail = " ".join(re.sub(r'in "<[\w ]+>", ', "at ", str(error)).split())
            raise InputError(f"{file} is not valid YAML: {detail}. Indent with spaces.") from None
        header = {"package": stated[1] if stated else implied}
        return ConfigResult(self.provider, f"{self.scheme()}://{self.path}", config, header)


def install() -> None:
    Plugins.instance()  # Registers Hydra's own source.
    SourcesRegistry.instance().types[FileConfigSource.scheme()] = FileConfigSource
