"""A stage's methods, and the chosen one's options, generated from the registry."""

import dataclasses
import math
import typing
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Container, LineEdit, SpinBox
from qtpy.QtWidgets import QLabel

from ...methods import registry
from .fold import LABEL_STYLE, heading, span


class MethodChooser(ComboBox):
    """`option_controls` is a second widget; a `StageWidget` puts it in its folded part."""

    def __init__(self, stage: str, default: str, label: str = "Method") -> None:
        super().__init__(label=label, choices=registry.names(stage), value=default)
        self._stage = stage
        self.option_controls: Container = Container(labels=True)
        self.option_controls.margins = (0, 0, 0, 0)
        self._show_options()
        self.changed.connect(lambda: self._show_options())

    def argument(self) -> Any:
        """The method's name while its options are the defaults, else an instance."""
        # Only what was changed is read back: a control shows a preset's prior by its name alone.
        changed = {name: read() for name, read in self._readers.items() if read() != self._shown[name]}
        method = dataclasses.replace(self._preset, **changed)
        return self.value if method == type(method)() else method

    def option(self, name: str) -> Any:
        """The control for one option of the chosen method."""
        return self.option_controls[f"option_{name}"]

    def _show_options(self, preset: str = "default") -> None:
        kind = registry.lookup(self._stage, self.value)
        self.tooltip = " ".join((kind.__doc__ or "").strip().split("\n\n")[0].split())
        hints, presets = typing.get_type_hints(kind), registry.presets(kind)
        self._preset = presets[preset]
        self.option_controls.clear()
        self._readers = {}
        for field in dataclasses.fields(kind):
            if field.init:
                control, self._readers[field.name] = _control(
                    field, hints[field.name], getattr(self._preset, field.name)
                )
                control.name, control.label = (
                    f"option_{field.name}",
                    field.name.replace("_", " ").capitalize(),
                )
                if isinstance(control, CheckBox):
                    control.text = control.label  # magicgui gives a button no label beside it.
                control.tooltip = field.metadata.get("help", "")
                self.option_controls.append(control)
        self._shown = {name: read() for name, read in self._readers.items()}
        if len(presets) > 1:
            choice = ComboBox(name="option_preset", label="Preset", choices=list(presets), value=preset)
            choice.tooltip = "paper sets every option as it was published."
            choice.changed.connect(self._show_options)
            self.option_controls.insert(0, choice)
        labels = self.option_controls.native.findChildren(QLabel)
        if len(self.option_controls):
            title = heading(f"Options of {self.value}")
            self.option_controls.insert(0, title)
            span(title)
        for label in labels:
            label.setWordWrap(True)
            label.setStyleSheet(LABEL_STYLE)


def _control(field: dataclasses.Field[Any], hint: Any, default: Any) -> tuple[Any, Any]:
    """A widget, and the function that reads it."""
    choices = field.metadata.get("choices")
    if typing.get_origin(hint) is typing.Literal:
        choices = typing.get_args(hint)
    if field.name == "prior":
        choices = [*registry.names("prior"), *["none"] * ("or none" in field.metadata["help"])]
        default = default if isinstance(default, str | None) else registry.name_of("prior", default)
    control: Any
    if choices is not None or hint == bool | None:
        values = dict.fromkeys(
            [*([None] if None in (default, field.default) else []), *(choices or (True, False))]
        )
        named = {_as_text(value): value for value in values}
        control = ComboBox(choices=list(named), value=_as_text(default))
        return control, lambda: named[control.value]
    if hint is bool:
        control = CheckBox(value=default)
    elif hint is int:
        most = min(field.metadata.get("most", math.inf), 2**31 - 1)
        control = SpinBox(value=default, min=int(field.metadata.get("least", 0)), max=int(most))
    else:
        control = LineEdit(value=_as_text(default))
        return control, lambda: default if control.value == _as_text(default) else _parsed(control.value)
    return control, lambda: control.value


def _as_text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_as_text, value))
    return "auto" if value is None else str(value)


def _parsed(text: str) -> Any:
    """The method itself checks the value."""
    if "," in text:
        return tuple(map(_parsed, text.split(",")))
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return None if text.strip() in ("", "auto") else text.strip()
