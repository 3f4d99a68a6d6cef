"""Nested tensors and plain values as a NumPy archive, which needs no pickle to be read."""

import io
import json
from collections import Counter
from typing import Any

import numpy as np
import torch


def pack(state: Any) -> bytes:
    """An `.npz` file: the structure as JSON in `tree`, and each tensor under its number."""
    arrays: dict[str, Any] = {}

    def plain(node: Any) -> Any:
        if isinstance(node, torch.Tensor):
            arrays[name := str(len(arrays))] = node.numpy(force=True)
            return {"tensor": name}
        if isinstance(node, dict):
            items = [[plain(key), plain(value)] for key, value in node.items()]
            return {"counter" if isinstance(node, Counter) else "dict": items}
        if isinstance(node, list | tuple):
            return {"list" if isinstance(node, list) else "tuple": list(map(plain, node))}
        if isinstance(node, np.generic):
            return node.item()
        if not isinstance(node, int | float | str | None):
            raise TypeError(f"a checkpoint cannot hold a {type(node).__name__}")
        return node

    tree = np.frombuffer(json.dumps(plain(state)).encode(), np.uint8)
    content = io.BytesIO()
    np.savez(content, tree=tree, **arrays)
    return content.getvalue()


def unpack(content: bytes, device: torch.device) -> Any:
    """What `pack` was given, with its tensors on `device`."""
    with np.load(io.BytesIO(content), allow_pickle=False) as arrays:

        def built(node: Any) -> Any:
            if not isinstance(node, dict):
                return node
            ((kind, value),) = node.items()
            if kind == "tensor":
                return torch.tensor(arrays[value], device=device)
            if kind in ("list", "tuple"):
                return (list if kind == "list" else tuple)(map(built, value))
            items = {built(key): built(item) for key, item in value}
            return Counter(items) if kind == "counter" else items

        return built(json.loads(arrays["tree"].tobytes()))
