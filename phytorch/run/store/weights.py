"""A network's weights as a safetensors file. docs/guides/networks.md gives the format."""

from pathlib import Path

import safetensors.torch
import torch
from torch import Tensor, nn

from phytorch import __version__
from phytorch._foreign import is_foreign
from phytorch.errors import ParameterError
from phytorch.run.store.files import write_whole


def save_weights(network: nn.Module, file: str | Path) -> None:
    """Write the parameters of `network`, and the buffers of its layers, under their own names.

    The fixed pilots, windows and tables of our blocks inside it are left out: they belong to the
    link. A complex tensor gets a last axis for its real and imaginary parts.

    Args:
        network: Any module.
        file: The path to write, which should end in `.safetensors`.

    Examples:
        ```python
        save_weights(demapper, "demapper.safetensors")
        ```
    """
    tensors = {name: x.cpu().contiguous().clone() for name, x in _weights(network).items()}
    notes = {"phytorch": __version__, "class": type(network).__name__}
    write_whole(Path(file).expanduser(), safetensors.torch.save(tensors, notes))


def load_weights(network: nn.Module, file: str | Path) -> None:
    """Read what `save_weights` wrote into `network`. Nothing in the file is executed.

    The network keeps its device and precision. If the file does not fit, it is left as it was.

    Args:
        network: A module that is built as the saved one was.
        file: The path of the `.safetensors` file.

    Raises:
        ParameterError: If the file cannot be read, or has other names or shapes.

    Examples:
        ```python
        demapper = LearnedDemapper(slot, constellation)
        load_weights(demapper, "demapper.safetensors")
        ```
    """
    own, stored, kind = _weights(network), _read(file), type(network).__name__
    for name in {**own, **stored}:
        theirs, ours = (list(x[name].shape) if name in x else "absent" for x in (stored, own))
        if theirs != ours:
            remedy = f"{name} is {theirs} there, and {ours} in {kind}; build it as it was trained"
            raise ParameterError("weights", file, remedy)
        if stored[name].is_complex() or stored[name].isnan().any():
            raise ParameterError("weights", file, f"its {name} is complex or NaN; save it again")
    for name, tensor in own.items():
        tensor.copy_(stored[name])


def _weights(network: nn.Module) -> dict[str, Tensor]:
    """Real views of the network's own tensors."""
    found = {}
    for name, x in network.state_dict(keep_vars=True).items():
        if isinstance(x, Tensor) and (isinstance(x, nn.Parameter) or _in_layer(network, name)):
            found[name] = torch.view_as_real(x.detach()) if x.is_complex() else x.detach()
    return found


def _in_layer(network: nn.Module, name: str) -> bool:
    return is_foreign(network.get_submodule(name.rpartition(".")[0]))


def _read(file: str | Path) -> dict[str, Tensor]:
    path = Path(str(file)).expanduser()
    if path.is_dir():
        found = sorted([*path.glob("*.safetensors"), *path.glob("weights/*.safetensors")])
        hint = f", such as {found[0]}" if found else ""
        raise ParameterError("weights", file, f"this is a folder; name a file{hint}")
    try:
        return safetensors.torch.load(path.read_bytes())
    except OSError as error:
        remedy = f"{error.strerror}; give the path of a .safetensors file"
    except (safetensors.SafetensorError, KeyError) as error:
        remedy = f"this is no safetensors file ({error}); write one with save_weights"
    raise ParameterError("weights", file, remedy)
