"""The installed noisychain's public interface, as data.

To pin a release, run this file with that release and keep what it prints as tests/data/interface-<commit>.json.
"""

import inspect
import json
import subprocess
import sys
from pathlib import Path

import noisychain

SUBCOMMANDS = ("init", "plan", "status", "stores", "clean", "pack", "exact", "schema")


def _arguments(function):
    described = []
    for parameter in inspect.signature(function).parameters.values():
        argument = {"name": parameter.name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            argument["default"] = repr(parameter.default)
        described.append(argument)
    return described


def signatures():
    """The arguments of every exported function and class."""
    found = {}
    for module in (noisychain, noisychain.theory, noisychain.exact):
        for name in module.__all__:
            if callable(exported := getattr(module, name)):
                found[f"{module.__name__}.{name}"] = _arguments(exported)
    return found


def command_output(*arguments):
    command = [Path(sys.executable).with_name("noisychain"), *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def flags(subcommand):
    words = command_output(subcommand, "--help").replace(",", " ").split()
    return sorted({word for word in words if word.startswith("-") and word[-1].isalpha()})


def config_keys():
    """Each key of the schema as a dotted path, with the `kind` of a study or a cluster as part of the path."""
    schema = json.loads(command_output("schema"))

    def walk(node, path):
        if "$ref" in node:
            yield from walk(schema["$defs"][node["$ref"].rpartition("/")[2]], path)
        for child in [
            *node.get("anyOf", []),
            *node.get("oneOf", []),
            node.get("items"),
            node.get("additionalProperties"),
        ]:
            if isinstance(child, dict):
                yield from walk(child, path)
        properties = node.get("properties", {})
        kind = properties.get("kind", {})
        for name in kind.get("enum", [kind.get("const")]):
            prefix = [*path, name] if name else path
            for key, child in properties.items():
                yield ".".join([*prefix, key])
                yield from walk(child, [*prefix, key])

    return sorted(set(walk(schema, [])))


def variables_without_a_sweep():
    chain = noisychain.Chain(N=4, gamma=1)
    return {
        "simulate": sorted(noisychain.simulate(chain, time=100).variables),
        "exact.stationary": sorted(noisychain.exact.stationary(chain).variables),
    }


def chain_attributes():
    return sorted(name for name, member in vars(noisychain.Chain).items() if isinstance(member, property))


if __name__ == "__main__":
    interface = {
        "signatures": signatures(),
        "chain_attributes": chain_attributes(),
        "flags": {name: flags(name) for name in SUBCOMMANDS},
        "config_keys": config_keys(),
        "variables": variables_without_a_sweep(),
    }
    print(json.dumps(interface, indent=1))
