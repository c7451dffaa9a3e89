"""Running the trials on the device under test, and on the CPU for comparison."""

import dataclasses
import time
import warnings
from collections.abc import Callable

import jax

from jaxopt_meta.analysis.device_check import criteria
from jaxopt_meta.analysis.device_check.criteria import Finding
from jaxopt_meta.analysis.device_check.trials import DTYPES, Trial
from jaxopt_meta.backend.machine import local_devices, make_machine
from jaxopt_meta.results.results import Results
from jaxopt_meta.sweeping.sweep import sweep

# A sweep must take at least this long for its time to be a reliable measure.
_MIN_TIMED_SECONDS = 1.0


@dataclasses.dataclass(frozen=True)
class DeviceSetup:
    """A device and a way to batch the runs on it.

    Attributes:
        name: What the user is shown.
        platform: "cpu", "gpu" or "tpu".
        device, batching: The arguments of `sweep`.
    """

    name: str
    platform: str
    device: str | jax.Device | tuple[jax.Device, ...]
    batching: str = "auto"

    def run(self, trial: Trial, dtype: str, budget: int) -> Results:
        # The check measures precision itself, so the sweep's warnings would add nothing.
        with warnings.catch_warnings(action="ignore"):
            return sweep(
                trial.algorithm,
                trial.problems,
                runs=trial.runs,
                budget=budget,
                dtype=dtype,
                device=self.device,
                batching=self.batching,
                progress=False,
            )

    def speed(self, trial: Trial, dtype: str) -> float:
        """The evaluations per second of a whole sweep. The sweep must be compiled already."""
        budget = trial.long_budget or trial.short_budget
        while True:
            start = time.perf_counter()
            results = self.run(trial, dtype, budget)
            seconds = time.perf_counter() - start
            if seconds >= _MIN_TIMED_SECONDS:
                evaluations = float(results.runs["evaluations"].sum())
                return evaluations / seconds
            # Aim at twice the minimum, so that the next try is probably long enough.
            budget = int(budget * 2 * _MIN_TIMED_SECONDS / seconds)


@dataclasses.dataclass
class CheckResults:
    """What the trials showed.

    Attributes:
        findings: The findings of each trial, by its dtype and title.
        speeds: Evaluations per second, by the name of the setup and then by dtype.
    """

    tested: DeviceSetup
    reference: DeviceSetup
    findings: dict[tuple[str, str], list[Finding]] = dataclasses.field(default_factory=dict)
    speeds: dict[str, dict[str, float]] = dataclasses.field(default_factory=dict)

    def failed(self, dtype: str) -> bool:
        for (trial_dtype, _), findings in self.findings.items():
            passed = all(finding.passed for finding in findings)
            if trial_dtype == dtype and not passed:
                return True
        return False


def choose_setups(device: str | None) -> tuple[DeviceSetup, DeviceSetup]:
    """The setup to test and its reference. A CPU's reference is itself, with the other batching."""
    devices = local_devices(device)
    machine = make_machine(devices, "auto", None)
    name = str(dataclasses.replace(machine, slots=1))
    tested = DeviceSetup(name, machine.platform, devices)

    if machine.platform == "cpu":
        batching = "wide"
        if machine.wide:
            batching = "chunked"
        reference = DeviceSetup(f"CPU with {batching} batching", "cpu", devices[0], batching)
        return tested, reference
    try:
        cpu = local_devices("cpu:0")
    except ValueError:
        raise ValueError("the check needs the CPU too: add ',cpu' to JAX_PLATFORMS") from None
    return tested, DeviceSetup("CPU", "cpu", cpu)


def run_trials(
    tested: DeviceSetup,
    reference: DeviceSetup,
    trials: list[Trial],
    announce: Callable[[str], None],
) -> CheckResults:
    """Check every trial, and time the first. `announce` is called as each trial starts."""
    results = CheckResults(tested, reference)
    timed_setups = [tested]
    if tested.platform != "cpu":
        timed_setups.append(reference)

    for dtype in DTYPES:
        for trial in trials:
            if dtype not in trial.dtypes:
                continue
            announce(f"{trial.title} in {dtype}")
            findings = []
            try:
                findings += check_trial(tested, reference, trial, dtype)
                if trial is trials[0]:
                    for setup in timed_setups:
                        speed = setup.speed(trial, dtype)
                        results.speeds.setdefault(setup.name, {})[dtype] = speed
            except Exception as error:
                # A failure of the compiler or the driver is just what a bug report needs.
                detail = f"{type(error).__name__}: {error}"
                findings.append(Finding(criteria.RUNNING, detail, passed=False))
            results.findings[dtype, trial.title] = findings
    return results


def check_trial(
    tested: DeviceSetup, reference: DeviceSetup, trial: Trial, dtype: str
) -> list[Finding]:
    """Apply every test that suits the trial."""
    short_runs = tested.run(trial, dtype, trial.short_budget)
    findings = [criteria.check_values(trial, dtype, short_runs)]
    budget = trial.long_budget
    if budget is None:
        return findings

    if trial.same_runs:
        short_reference = reference.run(trial, dtype, trial.short_budget)
        findings.append(criteria.check_short_runs(trial, dtype, short_runs, short_reference))
    long_runs = tested.run(trial, dtype, budget)
    long_reference = reference.run(trial, dtype, budget)
    findings.append(criteria.check_long_runs(trial, budget, long_runs, long_reference))
    return findings
