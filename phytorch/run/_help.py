"""The text of `phytorch --help`, and that of `phytorch experiment=NAME --help`.

Both are made from the config files. An experiment's first comment line is its summary, a line
`# Topic: …` puts it under a heading, and the comment beside a key or a curve explains that.
"""

import textwrap
from collections.abc import Iterable

from phytorch.errors import ParameterError, suggestion
from phytorch.run._catalogue import MOST_USED, Catalogue, Outline

_WIDTH = 100
# The order of the topics. Any other topic follows these.
_TOPICS = (
    "5G NR and LTE slots",
    "OFDM on fast channels",
    "Waveforms compared",
    "Design by gradient, and learning",
    "Single carrier without a guard",
    "Pilot grids, LTE estimators and transmit diversity",
    "DFT-spread OFDM uplinks",
    "Channels, hardware and theory",
)
_OVERVIEW = """\
phytorch simulates wireless links on fast-changing channels, and gives tables and plots.

Usage:
  phytorch [experiment=NAME] [key=value ...]    run an experiment
  phytorch experiment=NAME --help               see what it does, its curves and its own keys

Start with one of these experiments:
{most_used}

Examples:
  phytorch experiment=nr_link nr.resource_blocks=24 snr_db=14:2:22 out=rail
  phytorch experiment=nr_link channel.speed_kmh=0:250:1000 snr_db=20 nr.mcs=16
  phytorch experiment=ofdm_link modulation=16-QAM code=LDPC 'curves=[one_tap,exact]'
  phytorch-report rail --target 0.1

The most used keys:
  out=DIR                    the result folder; the same command continues an interrupted run
  snr_db=0:5:30              the SNR in dB: start:step:stop, one number, or a list '[0,5,10]'
  'curves=[A,B]'             which of the experiment's curves to run
  mc.blocks=1000             the most channel realisations for each point
  channel.speed_kmh=300      the speed, which sets the Doppler shift together with carrier_hz
  carrier_hz=28e9            the carrier frequency; subcarrier_spacing_hz=120e3 sets the spacing
  channel.profile=TDL-C      the delay profile: also EVA, ETU, AWGN and more, or the path of a table
  modulation=16-QAM          from BPSK to 1024-QAM; in 5G NR, nr.mcs sets it with the code rate
  code=LDPC                  or convolutional, turbo; 5G NR has its own
  'link.metrics=[ber,bler]'  what to measure
  seed=1  device=cuda        the random seed, and where to compute
  A list or a range for a key that takes one value is a sweep: the run goes through every value.

More experiments, by topic:
{topics}

Words:
{words}

Add --cfg job to see every key of an experiment, and --config-dir DIR to use experiment files of
your own. phytorch-report merges runs and plots them again. The command is built on Hydra, whose
flags, such as --multirun, are listed by --hydra-help."""
_WORDS = {
    "5G NR, LTE": "New Radio and Long Term Evolution, the cellular standards of 3GPP",
    "AFDM": "affine frequency-division multiplexing, which sends each symbol on a chirp",
    "AWGN": "additive white Gaussian noise, on a channel that does not fade",
    "ber, bler": "bit and block error rate; links that send frames call the latter fer",
    "BPSK, QAM": "binary phase-shift keying, and quadrature amplitude modulation",
    "DFT": "discrete Fourier transform; DFT-spread OFDM has a single carrier's low peaks",
    "goodput": "the bits that arrive in correct blocks, per resource element or in bit/s/Hz",
    "ICI": "inter-carrier interference, which arises when the channel changes within a symbol",
    "LDPC": "low-density parity check, the error-correcting code of 5G NR",
    "LMMSE": "linear minimum mean square error, the best linear estimator or equalizer",
    "OFDM": "orthogonal frequency-division multiplexing, which sends each symbol on a subcarrier",
    "OTFS": "orthogonal time frequency space, which places symbols in delay and Doppler shift",
    "pilots": "known symbols, from which the receiver estimates the channel",
    "SNR": "signal-to-noise ratio",
    "TDL, EVA, ETU": "standard channels: tapped delay line, extended vehicular A and typical urban",
}


def help_text(catalogue: Catalogue) -> str:
    """The help for the experiment that the command line names, or else the overview."""
    choices = catalogue.choices()
    for group, option in choices.items():
        if option not in (options := catalogue.options(group.partition("@")[0])):
            raise ParameterError(group, option, suggestion(option, options))
    return _of_experiment(catalogue, choices) if "experiment" in choices else _overview(catalogue)


def _overview(catalogue: Catalogue) -> str:
    headings = {name: catalogue.heading(name) for name in catalogue.experiments()}
    topics: dict[str, list[str]] = {topic: [] for topic in _TOPICS}
    for name, heading in headings.items():
        if name not in MOST_USED:
            topics.setdefault(heading.topic or "Others", []).append(name)

    def listed(names: Iterable[str]) -> str:
        return _table([(name, headings[name].summary) for name in names], 19)

    return _OVERVIEW.format(
        most_used=listed(MOST_USED),
        topics="\n".join(f"\n{topic}:\n{listed(x)}" for topic, x in topics.items() if x),
        words=_table(_WORDS.items(), 13),
    )


def _of_experiment(catalogue: Catalogue, choices: dict[str, str]) -> str:
    name, outline = choices["experiment"], catalogue.outline(choices)
    heading = catalogue.heading(name)
    usual, further = _curves(outline)
    groups = [
        (f"{group}={option or 'null'}", f"or {', '.join(others)}")
        for group, option in outline.groups.items()
        if group.isidentifier() and group not in ("experiment", "cluster")
        if (group, option) != ("code", "none")  # the overview has it, and not every link takes it
        if (others := [x for x in catalogue.options(group) if x != option])
    ]
    tables = {
        "Curves": usual,
        "Further curves, which run if you name them in 'curves=[A,B]'": further,
        "Its own keys, with their defaults": _own_keys(outline),
        "Choices that bring keys of their own": groups,
    }
    closing = (
        "The keys and words that all experiments share are in phytorch --help. To see every key, "
        f"run phytorch experiment={name} --cfg job."
    )
    paragraphs = [
        textwrap.fill(f"{name}: {heading.summary}", _WIDTH),
        textwrap.fill(heading.details, _WIDTH),
        *(f"{title}:\n{_table(rows)}" for title, rows in tables.items() if rows),
        textwrap.fill(closing, _WIDTH, break_on_hyphens=False),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _curves(outline: Outline) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """The curves that run by default, and the others, each with what it is."""
    meanings = {}
    for name in outline.names_below("curve"):
        about = name.removesuffix("_theory")
        theory = f"the theory of {about}" if about != name else ""
        meanings[name] = outline.entries[f"curve.{name}"].comment or theory
    written = outline.entries["curves"].value or "null"
    usual = list(meanings) if written == "null" else written.strip("[]").split(",")
    further = [(name, meaning) for name, meaning in meanings.items() if name not in usual]
    return [(name, meanings.get(name, "")) for name in usual], further


def _own_keys(outline: Outline) -> list[tuple[str, str]]:
    """The values that the experiment sets, section by section, and those of its own file first.

    Keys that only join its blocks together are left out.
    """
    sections: dict[str, list[tuple[str, str]]] = {}
    of_its_file = set()
    for key, (value, comment, file) in outline.entries.items():
        section = key.partition(".")[0]
        if file == "config" or key.endswith("_") or section in ("curve", "curves", "sweep", "plot"):
            continue
        if value and value[0] not in "$@" and (value != "null" or comment):
            sections.setdefault(section, []).append((f"{key}={value}", comment))
            of_its_file |= {section} if file.startswith("experiment/") else set()
    return [
        row for x in sorted(sections, key=lambda x: x not in of_its_file) for row in sections[x]
    ]


def _table(rows: Iterable[tuple[str, str]], width: int | None = None) -> str:
    """Two columns. A left cell that is too wide gets a line of its own, and a right one wraps."""
    rows = list(rows)
    width = width or max((len(left) for left, _ in rows if len(left) <= 30), default=30)
    indent, lines = " " * (width + 4), []
    for left, right in rows:
        if len(left) > width:
            lines += textwrap.wrap(left, _WIDTH, initial_indent="  ", subsequent_indent="    ")
        start = indent if len(left) > width else f"  {left:{width}}  "
        wrapped = textwrap.wrap(right, _WIDTH, initial_indent=start, subsequent_indent=indent)
        lines += wrapped or filter(None, [start.rstrip()])
    return "\n".join(lines)
