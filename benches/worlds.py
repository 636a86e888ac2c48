"""Generated worlds: square halls of shelves and pillars, with the regions `a` to `f` and `hazard`."""

import random
from pathlib import Path

import numpy as np
import yaml
from PIL import Image

SIZES = {"hall_40k": 238, "hall_130k": 424, "hall_300k": 640, "hall_1m": 1164, "hall_3400k": 2144}
PLACES = {"a": (1, 0), "b": (1, 1), "c": (0, 0), "d": (0, 1), "e": (1, 0.5), "f": (0.5, 0), "hazard": (0.7, 0.3)}
BAY, AISLE = 50, 7


def save_map(path: Path, image: np.ndarray, resolution: float) -> None:
    """Writes a map file and its picture. The first row of `image` is the map's bottom."""
    Image.fromarray(image[::-1]).save(path.with_suffix(".pgm"))
    info = {"image": path.with_suffix(".pgm").name, "resolution": resolution, "origin": [0, 0, 0], "negate": 0}
    path.write_text(yaml.safe_dump(info | {"occupied_thresh": 0.65, "free_thresh": 0.196}))


def generate(folder: Path, name: str) -> Path:
    """Each bay of 5 m holds one seeded shelf, and the regions lie where aisles cross. Pixels are 0.1 m."""
    side, rng = SIZES[name], random.Random(name)
    image = np.zeros((side, side), np.uint8)
    image[1:-1, 1:-1] = 254
    for top in range(0, side, BAY):
        for left in range(0, side, BAY):
            height, width = rng.sample([rng.randint(6, 16), rng.randint(24, BAY - 2 * AISLE)], 2)
            y, x = (corner + rng.randint(AISLE, BAY - AISLE - size) for corner, size in ((top, height), (left, width)))
            image[y : y + height, x : x + width] = 0
    Image.fromarray(image[::-1]).save(folder / f"{name}.pgm")

    def crossing(x: float, y: float) -> list[float]:
        bays = (side - 10) // BAY
        return [round(1 + share * (bays - 1)) * BAY / 10 for share in (x, y)]

    info = {"image": f"{name}.pgm", "resolution": 0.1, "origin": [0, 0, 0], "negate": 0}
    (folder / f"{name}_map.yaml").write_text(yaml.safe_dump(info | {"occupied_thresh": 0.65, "free_thresh": 0.196}))
    regions = {region: {"circle": [*crossing(*place), 0.4]} for region, place in PLACES.items()}
    world = {"map": f"{name}_map.yaml", "start": crossing(0.4, 0.6), "regions": regions}
    (folder / f"{name}.yaml").write_text(yaml.safe_dump(world))
    return folder / f"{name}.yaml"
