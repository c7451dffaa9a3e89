"""The whole check, and the text that it shows to the user."""

import collections
import textwrap
from collections.abc import Callable

import jax

from jaxopt_meta.analysis.device_check.criteria import RUNNING
from jaxopt_meta.analysis.device_check.execution import CheckResults, choose_setups, run_trials
from jaxopt_meta.analysis.device_check.system import System, anonymise, this_system, why_no_gpu
from jaxopt_meta.analysis.device_check.trials import DTYPES, Trial, cec_trial, standard_trials

# On any GPU, float32 can be twice as fast, because it moves half the bytes.
# A gain of this size or more means that the GPU's float64 arithmetic is slow.
_SLOW_FLOAT64_GAIN = 3
_MAX_ERROR_LENGTH = 500
_LINE_WIDTH = 100


def check_device(device: str | None, announce: Callable[[str], None]) -> tuple[bool, str]:
    """Test a device against NumPy and the CPU, and measure its speed.

    Args:
        device: A name such as "gpu:1". None means the devices that JAX prefers.
        announce: Called with the title of each trial as that trial starts.

    Returns:
        Whether all tests passed, and the text to show.
    """
    system = this_system()
    try:
        backend = jax.default_backend()
    except Exception as error:
        return False, _startup_failure(system, error)
    gpu_advice = None
    if backend == "cpu":
        gpu_advice = why_no_gpu(system)
    try:
        tested, reference = choose_setups(device)
    except ValueError as error:
        if gpu_advice is None:
            raise
        raise ValueError(f"{error}. {gpu_advice}") from None

    trials = standard_trials()
    cec = cec_trial()
    if cec is not None:
        trials.append(cec)
    results = run_trials(tested, reference, trials, announce)
    failed_dtypes = [dtype for dtype in DTYPES if results.failed(dtype)]

    summary = f"{tested.name}, checked against NumPy and the {reference.name}"
    headline = f"PASSED: {summary}."
    if failed_dtypes:
        headline = f"FAILED: {summary}."
    advice = _advice(results, failed_dtypes, system)
    if gpu_advice and device is None:
        advice.append(gpu_advice)
    speeds = _speed_table(results, trials[0])
    details = [summary, *speeds, *_finding_lines(results)]
    if cec is None:
        details.append("CEC 2017 was not checked, because minionpy is not installed.")
    return not failed_dtypes, _full_text(headline, speeds, advice, system, details)


def _startup_failure(system: System, error: Exception) -> str:
    advice = why_no_gpu(system) or "Unset JAX_PLATFORMS, or install JAX again."
    message = _shorten(f"{type(error).__name__}: {error}")
    details = [f"JAX does not start: {message}"]
    return _full_text("FAILED: JAX does not start.", [], [advice], system, details)


def _advice(results: CheckResults, failed_dtypes: list[str], system: System) -> list[str]:
    """What the user should do, as paragraphs."""
    tested = results.tested
    if tested.platform not in ("cpu", "gpu"):
        return [f"{tested.name} is not supported: run with --device cpu."]
    if failed_dtypes:
        return [_failure_advice(tested.platform, failed_dtypes, system)]
    if tested.platform == "gpu":
        return _speed_advice(results)
    return []


def _failure_advice(platform: str, failed_dtypes: list[str], system: System) -> str:
    dtypes = " or ".join(failed_dtypes)
    sentences = [f"Do not trust this device's results in {dtypes}."]
    if system.variables:
        variables = ", ".join(system.variables)
        sentences.append(f"Unset {variables}.")
    sentences.append("Check again with --no-cache, and then with another version of JAX.")
    if platform != "cpu":
        sentences.append("If `check --device cpu` passes, use --device cpu until this is solved.")
    return " ".join(sentences)


def _speed_advice(results: CheckResults) -> list[str]:
    gpu_speeds = results.speeds[results.tested.name]
    cpu_speeds = results.speeds[results.reference.name]
    advice = []
    gain = gpu_speeds["float32"] / gpu_speeds["float64"]
    if gain >= _SLOW_FLOAT64_GAIN:
        advice.append(
            f"float64 is slow on this GPU. --dtype float32 is {gain:.1f} times as fast, but it has "
            "only about 7 significant digits. To compare with published errors, keep float64."
        )
    slower = [dtype for dtype in DTYPES if gpu_speeds[dtype] < cpu_speeds[dtype]]
    if slower:
        dtypes = " and ".join(slower)
        advice.append(
            f"The CPU is faster in {dtypes}: check that no other process uses the GPU, "
            "and try --device cpu for sweeps of this size or smaller."
        )
    return advice


def _speed_table(results: CheckResults, trial: Trial) -> list[str]:
    if not results.speeds:
        return []
    name_width = max(len(name) for name in results.speeds)

    def line(name: str, cells: list[str]) -> str:
        padded_cells = "".join(cell.rjust(16) for cell in cells)
        return f"  {name.ljust(name_width)}{padded_cells}"

    dim = trial.problems[0].dim
    lines = [
        f"Evaluations per second ({trial.title}, D={dim}, {trial.runs} runs each):",
        line("", list(DTYPES)),
    ]
    for name, speeds in results.speeds.items():
        cells = [_format_speed(speeds.get(dtype)) for dtype in DTYPES]
        lines.append(line(name, cells))
    return lines


def _format_speed(speed: float | None) -> str:
    """Three significant digits, without an exponent."""
    if speed is None:
        return "-"
    rounded = float(f"{speed:.3g}")
    return f"{rounded:,.0f}"


def _finding_lines(results: CheckResults) -> list[str]:
    lines = []
    for (dtype, title), findings in results.findings.items():
        lines.append(f"{title} in {dtype}:")
        for test, detail, passed in findings:
            status = "FAILED"
            if passed:
                status = "ok"
            if test == RUNNING:
                detail = _shorten(detail)
            lines.append(f"  {status:7}{test:12}{detail}")
    return lines


def _shorten(error_message: str) -> str:
    """An error message as one short line, without paths or names."""
    words = anonymise(error_message).split()
    return " ".join(words)[:_MAX_ERROR_LENGTH]


def _system_lines(system: System) -> list[str]:
    versions = [f"{name} {version}" for name, version in system.versions.items()]
    lines = [", ".join(versions), anonymise(system.os)]
    gpu_counts = collections.Counter(system.gpus or [])
    for (name, driver), count in gpu_counts.items():
        lines.append(f"nvidia-smi: {count} x {name}, driver {driver}")
    for name, value in system.variables.items():
        lines.append(f"{name}={anonymise(value)}")
    return lines


def _full_text(
    headline: str, speeds: list[str], advice: list[str], system: System, details: list[str]
) -> str:
    wrapper = textwrap.TextWrapper(_LINE_WIDTH, break_on_hyphens=False)
    blocks = [wrapper.fill(headline)]
    if speeds:
        blocks.append("\n".join(speeds))
    for paragraph in advice:
        blocks.append(wrapper.fill(paragraph))
    bug_report = ["For a bug report, paste this:", "```", *_system_lines(system), *details, "```"]
    blocks.append("\n".join(bug_report))
    return "\n\n".join(blocks)
