"""Which subcarriers each user of an uplink gets (Lam 2007, section 6.2)."""

from collections.abc import Sequence

from phytorch import _checks as check
from phytorch.errors import ParameterError


class Allocation:
    """Divides the subcarriers `0 … n − 1` of an uplink among its users, for `Multicarrier`.

    Args:
        n: The number of subcarriers in the band.
        users: The number of users, who take turns along the band.
        width: How many adjacent subcarriers a user gets in each turn. A width of 1 is interleaved
            frequency division multiple access (IFDMA), and a few is block IFDMA. None gives each
            user one contiguous stretch.
        tones: A list of subcarriers for each user, in place of `users` and `width`. The lists must
            not overlap.

    Attributes:
        tones: The ascending subcarriers of each user.

    Examples:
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
            raise ParameterError(
                "tones", tones, "give a list of one or more subcarriers for each user"
            )
        self.tones = [
            sorted(check.integer("tones", t, 0, self.n - 1) for t in own) for own in tones
        ]
        owners: dict[int, int] = {}
        for user, own in enumerate(self.tones):
            for tone in own:
                if tone in owners:
                    remedy = f"allocations must not overlap, and subcarrier {tone} is given to user"
                    raise ParameterError("tones", tones, f"{remedy} {owners[tone]} and user {user}")
                owners[tone] = user
