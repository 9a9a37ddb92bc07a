"""Reads the wrappers between a live agent and its env as layers, to be stored and replayed.

A layer is a dictionary of plain values with a `kind` and the `name` of its wrapper. Layers are
listed from the env outward, and `replay` gives each kind its meaning.
"""

import io
import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import cloudpickle
import gymnasium as gym
from gymnasium.vector import VectorActionWrapper, VectorObservationWrapper, VectorWrapper

Layer: TypeAlias = dict[str, Any]

NOTE = "mpcnav_recipe"
"""The attribute of a space that holds the recipe of our own wrappers."""
HARMLESS = {
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder", "RecordEpisodeStatistics"),
    *("PassiveEnvChecker", "OrderEnforcing", "TimeLimit", "Autoreset", "DictInfoToList"),
    *("RecordVideo", "RenderCollection", "HumanRendering", "StickyAction"),
    *("NormalizeReward", "ClipReward", "TransformReward", "VectorizeTransformReward"),
}
"""The libraries' wrappers that change neither what an agent sees nor what its action means."""
_LIBRARIES = ("gymnasium", "stable_baselines3", "sb3_contrib")


def base_layer(source: Any, **known: Any) -> Layer:
    """Return the first layer: the spaces of an env, with any wrappers that are out of reach."""
    return {"kind": "unseen", "spaces": _spaces(source), **known}


def layers_of(env: Any) -> Iterator[Layer]:
    """Yield the layers of a stable-baselines3 `VecEnv`, from the first of its envs."""
    name = type(env).__name__
    if hasattr(env, "replay_layers") and "venv" not in vars(env):  # One of ours.
        yield from layers_of(env.env if isinstance(env, gym.Wrapper) else env.envs)
        note = getattr(env.observation_space, NOTE)
        yield from ({"name": name, "recipe": note, **layer} for layer in env.replay_layers())
    elif isinstance(env, gym.Wrapper | VectorWrapper) or "venv" in vars(env):
        inner = env.venv if "venv" in vars(env) else env.env
        yield from layers_of(inner)
        if layer := _layer(env, inner):
            yield {"name": name, **layer}
    elif "envs" in vars(env):
        yield from layers_of(env.envs[0])
    elif "processes" in vars(env):
        yield _in_workers(env)
    else:
        yield base_layer(env, names=[])


def _spaces(env: Any) -> tuple[Any, Any]:
    if isinstance(env, gym.vector.VectorEnv):
        return env.single_observation_space, env.single_action_space
    return env.observation_space, env.action_space


def _in_workers(env: Any) -> Layer:
    """Return the first layer of envs in other processes, which report their wrappers' names."""
    layer = base_layer(env)
    if env.closed:
        return layer
    call = env.call if hasattr(env, "call") else env.env_method
    # As in "<Monitor<RescaleAction<NavigationEnv<id>>>>". The last is the env.
    chain = call("__str__")[0].split("<")[1:]
    layer["names"] = chain[: -1 if " instance>" in chain[-1] else -2]
    if call("has_wrapper_attr", NOTE)[0]:
        layer["recipe"] = call("get_wrapper_attr", NOTE)[0]
    if "FrameStackObservation" in layer["names"]:
        layer["padding"] = call("get_wrapper_attr", "padding_type")[0]
    return layer


def _layer(wrapper: Any, inner: Any) -> Layer | None:
    if isinstance(vars(wrapper).get("wrapper"), gym.Wrapper):
        wrapper = wrapper.wrapper  # A single env's, vectorised.
    kind, (below, inputs) = type(wrapper), _spaces(inner)
    name = kind.__name__ if kind.__module__.split(".")[0] in _LIBRARIES else None
    if name in HARMLESS or isinstance(wrapper, gym.RewardWrapper | gym.vector.VectorRewardWrapper):
        return None
    if "norm_obs_keys" in vars(wrapper):  # A VecNormalize, whose numbers `Trained` holds.
        return {"kind": "statistics"}
    if layer := _library_layer(name, wrapper, below, inputs):
        return layer
    if isinstance(wrapper, gym.ObservationWrapper | gym.ActionWrapper):
        return _pickled_layer(wrapper, (below, inputs))
    acts = isinstance(wrapper, VectorObservationWrapper | VectorActionWrapper)
    if acts or _spaces(wrapper) != (below, inputs):
        return {"kind": "refused", "cause": "it is no ObservationWrapper or ActionWrapper"}
    return {"kind": "opaque"}


def _library_layer(name: str | None, wrapper: Any, below: Any, inputs: Any) -> Layer | None:
    match name:
        case "VecFrameStack":
            return {"kind": "frames", "count": wrapper.stacked_obs.n_stack, "joined": True}
        case "FrameStackObservation":
            padding = "reset" if wrapper.padding_type == "reset" else wrapper.padding_value
            return {"kind": "frames", "count": wrapper.stack_size, "padding": padding}
        case "FlattenObservation":
            return {"kind": "flatten", "keys": list(getattr(below, "spaces", ()))}
        case "FilterObservation":
            return {"kind": "keys", "keys": list(wrapper.observation_space.spaces)}
        case "VecExtractDictObs":
            return {"kind": "flatten", "keys": [wrapper.key]}
        case "NormalizeObservation":
            spread = (wrapper.obs_rms.var + wrapper.epsilon) ** 0.5
            moments = {"": (wrapper.obs_rms.mean.copy(), spread)}
            return {"kind": "normalize", "moments": moments, "limit": math.inf}
        case "RescaleAction":
            outer = wrapper.action_space
            return rescaling((outer.low, outer.high), (inputs.low, inputs.high))
        case "RepeatAction":
            return {"kind": "repeat", "count": wrapper.num_repeats}
    return None


def rescaling(outer: tuple[Any, Any], inner: tuple[Any, Any]) -> Layer:
    """Return the layer that takes actions linearly from one pair of limits to another."""
    slope = (inner[1] - inner[0]) / (outer[1].astype(float) - outer[0])
    return {"kind": "rescale", "slope": slope, "offset": inner[0] - slope * outer[0]}


def _pickled_layer(wrapper: gym.Wrapper[Any, Any, Any, Any], spaces: tuple[Any, Any]) -> Layer:
    """Pickle a wrapper, with each env that it refers to replaced by that env's spaces."""

    class Detaching(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            if value is wrapper or not isinstance(value, gym.Env):
                return None
            return (True, *spaces) if value is wrapper.env else (False, *_spaces(value))

    stream = io.BytesIO()
    try:
        Detaching(stream).dump(wrapper)
    except Exception as error:
        return {"kind": "refused", "cause": f"it cannot be pickled: {error}"}
    side = "observation" if isinstance(wrapper, gym.ObservationWrapper) else "action"
    return {"kind": f"own {side}", "pickled": stream.getvalue()}
