"""What all links share that compare several receivers on the same draws."""

from collections.abc import Mapping
from typing import Generic, TypeVar

from torch import nn

from phytorch import _checks as check
from phytorch.errors import ParameterError
from phytorch.links.base import Link

Curve = TypeVar("Curve")


class LinkOfReceivers(Link, Generic[Curve]):
    """A link that has one receiver, or one measure, behind each of its curves."""

    _curves: dict[str, Curve]

    @property
    def curves(self) -> list[str]:
        return list(self._curves)

    def receiver(self, curve: str) -> Curve:
        """Look up what is behind a curve.

        Args:
            curve: One of the names in `curves`.

        Returns:
            The object that the constructor was given under that name.
        """
        return self._curves[check.choice("curve", curve, self._curves)]

    def _keep(self, receivers: Mapping[str, Curve], *kinds: type) -> nn.ModuleList:
        """Make `receivers`, which must be of these `kinds`, the link's curves.

        The caller stores the result, so that the receivers follow `.to()`. It is a list, since a
        `ModuleDict` refuses names such as "v1.2" or "train".
        """
        names = (kind.__name__ for kind in kinds)
        allowed = " or ".join(f"{'an' if name[0] in 'AEIOU' else 'a'} {name}" for name in names)
        if not isinstance(receivers, Mapping):
            remedy = f"give a dict from each curve's name to {allowed}"
            raise ParameterError("receivers", type(receivers).__name__, remedy)
        for name, receiver in receivers.items():
            if not isinstance(receiver, kinds):
                raise ParameterError(name, type(receiver).__name__, f"a curve must be {allowed}")
        self._curves = dict(receivers)
        return nn.ModuleList(x for x in receivers.values() if isinstance(x, nn.Module))
