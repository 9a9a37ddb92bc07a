"""Where options belong, read from the classes that declare them."""

import pkgutil

from mpcnav_gym.controllers.mpc import MPC
from mpcnav_gym.controllers.registry import CONTROLLERS
from mpcnav_gym.envs.registration import ENV_IDS


def where_it_belongs(option: str) -> str | None:
    """Say which policies or envs have an option of this name, and how to give it to them."""
    policies = [
        name
        for name, entry in CONTROLLERS.items()
        if option in entry.load().options_type.model_fields
    ]
    envs = [
        name for name, home in ENV_IDS.items() if option in pkgutil.resolve_name(home).model_fields
    ]
    places = []
    if policies:
        places.append(f"{_in_short(policies)} (--policy {policies[0]}:{option}=VALUE)")
    if envs:
        owner = "every env" if len(envs) == len(ENV_IDS) else ", ".join(envs)
        places.append(f"{owner} (--env-option {option}=VALUE)")
    return f"{option} is an option of {' and of '.join(places)}" if places else None


def _in_short(policies: list[str]) -> str:
    """List these policies, with "every MPC policy" for the MPCs if all are among them."""
    mpcs = {name for name, entry in CONTROLLERS.items() if issubclass(entry.load(), MPC)}
    if mpcs <= set(policies):
        policies = ["every MPC policy", *(name for name in policies if name not in mpcs)]
    return ", ".join(policies)
