"""Validates a scenario file that has no `env:` line."""

import pkgutil
from typing import Any

from mpcnav_gym.envs.registration import ENV_IDS, make_env
from mpcnav_gym.errors import InputError


def matching_env_id(path: str, written: dict[str, Any]) -> str:
    """Return the first env id that accepts the file, or raise the closest match's error."""

    def unknown_options(env_id: str) -> int:
        return len(written.keys() - pkgutil.resolve_name(ENV_IDS[env_id]).model_fields.keys())

    refusals = []
    for env_id in sorted(ENV_IDS, key=unknown_options):
        try:
            make_env(env_id, scenario=path).close()
        except InputError as error:
            refusals.append(error)
        else:
            return env_id
    raise refusals[0]
