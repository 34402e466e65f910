import shutil
from pathlib import Path

import pytest

from arrhy.base.locations import PACKAGE_SHIPPED
from arrhy.pipeline.shipping.recipe import load_recipe
from arrhy.synthetic.cohort import simulate_record
from tests.support.records import write_with_waves
from tests.support.running import arrhy


@pytest.mark.slow
def test_a_recipe_is_built_in_its_order_and_only_once(prefect_api):
    folder, detector = Path("source/mitdb/1.0.0"), load_recipe().detector
    for number in range(4):
        write_with_waves(simulate_record(number, 60), folder, f"r{number}")
    Path("recipe.toml").write_text(
        f"seed = 0\ndetector = {{ beats = {detector.beats}, noise = {detector.noise} }}\n"
        "models.waves = { databases = ['mitdb'], epochs = 1 }\n"
        "models.context = { databases = ['mitdb'], epochs = 1 }\n"
        "records.mitdb = { train = ['r0', 'r1', 'r2'], set_aside = ['r3'] }\n"
    )
    Path("out/receipts").mkdir(parents=True)
    for name in ("detector.safetensors", "receipts/detector.json"):
        shutil.copy(PACKAGE_SHIPPED / name, Path("out", name))
    command = ["rebuild", "--source", "source", "--recipe", "recipe.toml", "--out", "out"]
    arrhy(*command, "--workers", 1)
    models = sorted(Path("out/models").iterdir())
    assert [path.name.partition("-")[0] for path in models] == ["context", "waves"]
    assert all(
        '"r2"' in (text := (path / "model.json").read_text()) and '"r3"' not in text
        for path in models
    )
    assert "Starting" not in arrhy(*command).stderr
