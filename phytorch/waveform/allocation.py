"""Which tones each user of an uplink gets (Lam 2007, section 6.2)."""

from collections.abc import Sequence

from phytorch import _checks as check
from phytorch.errors import ParameterError


class Allocation:
    """Users on disjoint tones out of `0 … n − 1`.

    Args:
        n: tones in the band.
        users: how many take turns along the band, each with `width` tones in a row. A width of 1
            is IFDMA, a few is block IFDMA or chunks, and None gives each user one stretch.
        width: see `users`.
        tones: or each user's tones, in full.

    >>> Allocation(10, users=2, width=2).tones
    [[0, 1, 4, 5, 8, 9], [2, 3, 6, 7]]
    """

    def __init__(
        self,
        n: int,
        users: int = 1,
        width: int | None = None,
        tones: Sequence[Sequence[int]] | None = None,
    ) -> None:
        self.n = check.integer("n", n, 1)
        if tones is None:
            users = check.integer("users", users, 1, self.n)
            most = self.n // users
            width = most if width is None else check.integer("width", width, 1, most)
            used = self.n - self.n % width
            starts = [range(user * width, used, users * width) for user in range(users)]
            tones = [[start + k for start in own for k in range(width)] for own in starts]
        if not (
            isinstance(tones, Sequence)
            and tones
            and all(isinstance(x, Sequence) and x for x in tones)
        ):
            raise ParameterError("tones", tones, "give a list of one or more tones for each user")
        self.tones = [
            sorted(check.integer("tones", t, 0, self.n - 1) for t in own) for own in tones
        ]
        owners: dict[int, int] = {}
        for user, own in enumerate(self.tones):
            for tone in own:
                if tone in owners:
                    remedy = f"allocations must not overlap, and tone {tone} is given to user"
                    raise ParameterError("tones", tones, f"{remedy} {owners[tone]} and user {user}")
                owners[tone] = user
