"""Rewrites the tables of docs/config.md from the source of `ftrsim run --help`."""

from collections.abc import Iterator
from pathlib import Path

from ftrsim.sim.config.composition import SCHEMAS
from ftrsim.sim.config.reference import Key, groups, keys_by_section

PAGE = Path(__file__).parents[1] / "docs" / "config.md"
MARK = "<!-- `make docs` writes the rest from sim/config/reference.yaml. -->\n"


def _row(by_command: dict[str, Key]) -> str:
    key = next(iter(by_command.values()))
    defaults = {each.default: command for command, each in reversed(by_command.items())}
    others = [f"`{text}` in `{name}`" for text, name in defaults.items() if text != key.default]
    meaning = key.meaning.replace("_target_", "`_target_`").replace("[", r"\[")
    if key.choices:
        meaning += ": " + ", ".join(f"`{choice}`" for choice in key.choices)
    if len(by_command) < len(SCHEMAS) and "env" not in by_command:
        meaning += f". For {' and '.join(f'`{command}`' for command in by_command)}"
    name = f"[`{key.name}`]({key.page})" if key.page else f"`{key.name}`"
    return f"| {name} | {'; '.join([f'`{key.default}`', *others])} | {key.unit} | {meaning} |"


def _lines() -> Iterator[str]:
    yield "\n## Groups\n\n| Group | Options, default first | Meaning |\n|---|---|---|"
    for group, options, meaning in groups():
        yield f"| `{group}` | {', '.join(f'`{option}`' for option in options)} | {meaning} |"
    sections: dict[str, dict[str, dict[str, Key]]] = {}
    for command in SCHEMAS:
        for section, keys in keys_by_section(command).items():
            for key in keys:
                sections.setdefault(section, {}).setdefault(key.name, {})[command] = key
    for section, keys_by_name in sections.items():
        yield f"\n## {section}\n\n| Key | Default | Unit | Meaning |\n|---|---|---|---|"
        yield from map(_row, keys_by_name.values())


def page() -> str:
    head = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return head + MARK + "\n".join(_lines()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
