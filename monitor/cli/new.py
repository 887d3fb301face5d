"""`lifemon new`: a commented plan from a requirement."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from monitor.cli import output
from monitor.cli.options import once_each, option
from monitor.cli.plan import progress_bar
from monitor.errors import InputError
from monitor.plans.layouts import DEFAULT_LAYOUT, LayoutName

_LIFE, _RISKS, _RIG, _FILE = "The requirement, at use conditions", "Risks", "The rig", "The file"


@dataclass
class RequirementOptions:
    b10: Annotated[str | None, option(_LIFE, "LIFE", 'Nine in ten reach it: "500 h".')] = None
    reliability: Annotated[str | None, option(_LIFE, "SHARE", "0.99 or 99%, with --at.")] = None
    at: Annotated[str | None, option(_LIFE, "LIFE", "The age for --reliability.")] = None
    mean: Annotated[str | None, option(_LIFE, "LIFE", "The mean life, or MTBF.", "--mean")] = None
    scale: Annotated[str | None, option(_LIFE, "LIFE", "The Weibull scale.")] = None
    shape: Annotated[
        float | None, option(_LIFE, "NUMBER", "The Weibull shape; 1 is a constant failure rate.")
    ] = None
    shape_range: Annotated[
        str | None, option(_LIFE, "LOW:HIGH", "Keep both risks for any shape in it: 1.6:2.5.")
    ] = None
    confidence: Annotated[
        str | None, option(_LIFE, "SHARE", "With which a pass must show the requirement: 90%.")
    ] = None
    time_unit: Annotated[
        str | None, option(_LIFE, "UNIT", "What the rig counts. By default, the life's unit.")
    ] = None
    ratio: Annotated[
        float, option(_RISKS, "NUMBER", "The discrimination ratio: H0's life over H1's.")
    ] = 2.0
    demonstrate: Annotated[
        bool,
        option(
            _RISKS, None, "Make the requirement H1, so that passing proves it.", "--demonstrate"
        ),
    ] = False
    alpha: Annotated[float, option(_RISKS, "RISK", "Of rejecting H0 life.")] = 0.05
    gamma: Annotated[
        float | None, option(_RISKS, "RISK", "Of accepting H1 life: 1 - confidence, or else 0.1.")
    ] = None
    allow_failures: Annotated[
        int | None,
        option(_RISKS, "COUNT", "A classical plan, solved for --units or for --max-time."),
    ] = None
    rule: Annotated[
        Literal["calibrated", "expected", "never", "epstein"] | None,
        option(_RISKS, None, "When to stop. By default calibrated, if the rig allows."),
    ] = None
    units: Annotated[
        int | None, option(_RIG, "COUNT", "Positions on the rig.", "--units", "--positions")
    ] = None
    layout: Annotated[LayoutName, option(_RIG, None, "How units are run.")] = DEFAULT_LAYOUT
    replace: Annotated[bool, option(_RIG, None, "Failed units are replaced.", "--replace")] = False
    acceleration_factor: Annotated[
        float | None, option(_RIG, "NUMBER", "Life in use over life on test.")
    ] = None
    factor_range: Annotated[
        str | None, option(_RIG, "LOW:HIGH", "Keep both risks for any factor in it: 20:30.")
    ] = None
    max_time: Annotated[str | None, option(_RIG, "TIME", 'The longest run: "30 d".')] = None
    inspect_every: Annotated[
        str | None, option(_RIG, "TIME", 'If failures are found only at inspections: "168 h".')
    ] = None
    report_delay: Annotated[
        str | None, option(_RIG, "TIME", 'If a failure may be reported late: "72 h".')
    ] = None
    title: Annotated[str, option(_FILE, "TEXT", "A title for pages and reports.")] = ""


def command(
    asked: RequirementOptions,
    file: Annotated[
        Path | None, option(_FILE, "FILE", "Where to write. By default, stdout.", "-o", "--output")
    ] = None,
    force: Annotated[bool, option(_FILE, None, "Overwrite the file.", "--force")] = False,
    test: Annotated[str | None, option(_FILE, "ID", "By default, the file's name.", "--id")] = None,
    about: Annotated[
        list[str] | None, option(_FILE, "KEY=VALUE", "What is on test: lot=7. Repeatable.")
    ] = None,
    serials: Annotated[
        Path | None, option(_RIG, "FILE", "The units' serial numbers, in one column or one row.")
    ] = None,
) -> None:
    """Write a commented plan from a requirement.

    For example: lifemon new --b10 "2000 h" --confidence 90% --shape 2 --units 12 -o lot-7.toml
    """
    if file and file.exists() and not force:
        raise InputError(f"{file}: exists already. Choose another name, or add --force.")
    name = re.sub(r"[^A-Za-z0-9._-]+", "-", file.stem).strip("-.")[:64] if file else ""
    details = once_each(about, "--about", "lot=7", last=False)
    names = _read_serials(serials) if serials else []
    with progress_bar() as tell:
        tell("Checking the plan's risks", 0.2)
        from monitor.design.requirement import Requirement, write_plan
        from monitor.formatting import percent
        from monitor.plans.descriptions import describe_classical, describe_requirement

        wanted = Requirement(
            **vars(asked), id=test or name or "new-plan", about=details, serials=names
        )
        new = write_plan(wanted, lambda done: tell("Solving the limits", 0.2 + 0.6 * done))
    lines = [f"Warning: {warning}" for warning in new.warnings]
    if new.risks.true_alpha is not None and new.risks.true_gamma is not None:
        risks = f"alpha {percent(new.risks.true_alpha)}, gamma {percent(new.risks.true_gamma)}"
        lines.insert(0, f'True risks, with layout "{asked.layout}": {risks}.')
    plan = new.plan
    if plan.is_classical:
        lines.insert(0, f"The lot passes {describe_classical(plan)}.")
    lines.insert(0, f"Requirement: {describe_requirement(plan)}.")
    if file:
        output.write_file(file, new.text)
        output.say("\n".join([f"Wrote {file}.", *lines, "`lifemon plan` on it shows the rest."]))
    else:
        typer.echo(new.text.encode(), nl=False)  # a plan is UTF-8, whatever the console's code page
        typer.echo(output.printable("\n".join(lines)), err=True)


def _read_serials(file: Path) -> list[str]:
    from monitor.plans.parsing import read_plan_text
    from monitor.plans.serials import check_serials, read_serials

    text = read_plan_text(file)
    try:
        names = list(map(str, read_serials(text)))
        check_serials(names)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error
    if not names:
        raise InputError(f"{file}: holds no serial numbers. Put one on each line.")
    return names
