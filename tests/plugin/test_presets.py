import dataclasses

import pytest

from framefuse.methods import registry


@pytest.mark.parametrize("stage", ["super_resolve", "estimate_motion", "prior"])
def test_the_preset_control_gives_the_paper_s_options(screen, stage):
    from framefuse.plugin.controls.method_chooser import MethodChooser

    chooser = MethodChooser(stage, registry.names(stage)[0])
    published = [name for name in registry.names(stage) if hasattr(registry.lookup(stage, name), "paper")]
    assert published
    for name in published:
        chooser.value, kind = name, registry.lookup(stage, name)
        assert chooser.argument() == name
        chooser.option("preset").value = "paper"
        assert registry.resolve(stage, chooser.argument()) == kind.paper()
        if name == "btv-l1":
            chooser.option("iterations").value = 3
            assert chooser.argument() == dataclasses.replace(kind.paper(), iterations=3)
