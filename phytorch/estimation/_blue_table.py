"""A fast iteration of the best linear unbiased estimator (BLUE), for one OFDM block."""

import torch
from torch import Tensor

from phytorch.estimation.observation import PilotObservation
from phytorch.linalg import BandMatrix, solve_banded
from phytorch.linalg._loading import loaded
from phytorch.linalg.hermitian import floored_cholesky, whiten
from phytorch.waveform import Ofdm

_MOST_ENTRIES = 2**24


class BlueTable:
    """Predicts the data's interference from the part of `y` that holds no pilot energy.

    The BLUE is weighted LS after that prediction is subtracted, and the prediction solves a system
    that is smaller by the number of unknowns. Its matrix is quadratic in the coefficients and
    depends on two taps only through their distance, so it is one real product of the coefficients'
    correlations with a table.
    """

    def __init__(self, observation: PilotObservation, matrix: Tensor) -> None:
        ((self._block, _),) = observation.blocks()
        self._bem, self._n_taps = observation.bem, observation.n_taps
        noise_factor = floored_cholesky(observation.noise_covariance())
        whitened = whiten(noise_factor, matrix)
        rest = torch.linalg.qr(whitened, mode="complete").Q[:, matrix.shape[1] :]
        # These rows cancel the pilots, and leave the noise white.
        self._cancel = torch.linalg.solve_triangular(noise_factor, rest.mH, upper=False, left=False)
        size, basis = len(self._cancel), self._bem.matrices()[0].mT
        column = torch.arange(size, device=matrix.device)
        lag = column[: size // 2 + 1, None]
        row, share = (column + lag) % size, torch.where(2 * lag == size, 0.5, 1.0)
        delays = torch.eye(self._n_taps, dtype=basis.dtype, device=basis.device)[..., None]
        undelayed = self._cancel @ self._block.data_matrix(basis[:, None])
        entries = []
        for distance, delay in enumerate(delays):
            delayed = self._cancel @ self._block.data_matrix(basis[:, None] * delay)
            products = torch.einsum("qod,rpd->qrop", delayed, undelayed.conj()) * (
                1 if distance else 0.5
            )
            below, above = products[..., row, column] * share, products.mH[..., row, column] * share
            entries.append(torch.stack([below + above, 1j * (below - above)], 2))
        self._entries = torch.view_as_real(torch.stack(entries)).flatten(4).flatten(0, 3)

    @staticmethod
    def fits(observation: PilotObservation) -> bool:
        """Whether this form applies, with a table of moderate size."""
        functions, size = observation.bem.order + 1, observation.size
        entries = max(functions**2 * observation.n_taps * size**2, functions * observation.bem.n**2)
        single = isinstance(observation.waveform, Ofdm) and len(observation.layouts) == 1
        return single and size > observation.n_unknowns and entries <= _MOST_ENTRIES

    def interference(self, y: Tensor, coefficients: Tensor, noise_var: float | Tensor) -> Tensor:
        """The expected interference `d [b, observations]`, given `y` and the coefficients."""
        c = coefficients.unflatten(-1, (-1, self._n_taps))
        correlations = [c[..., d:] @ c[..., : self._n_taps - d].mH for d in range(self._n_taps)]
        real = torch.view_as_real(torch.stack(correlations, 1)).flatten(1) @ self._entries
        bands = torch.view_as_complex(real.view(len(y), -1, len(self._cancel), 2))
        bands = loaded(bands, noise_var + 1e-13 * bands[:, 0].detach().real.amax(-1, True))
        weights = solve_banded(bands, (y @ self._cancel.mT)[:, None])[:, 0] @ self._cancel.conj()
        # d = G Gᴴ weights, without G.
        block, channel = self._block, BandMatrix(self._bem(c, windowed=True).mT)
        spectrum = y.new_zeros(len(y), self._bem.n).index_copy(-1, block.tones, weights)
        data = block.waveform.from_time(channel.rmatvec(block.waveform.to_time(spectrum)))
        data = data * block.pilots.data_mask * block.pilots.data_energy
        return block(channel.matvec(block.waveform.to_time(data)))
