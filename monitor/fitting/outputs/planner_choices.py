"""What the planner's form can take from a fit: the shape, the unit of time and the stress."""

from monitor.design.form_fields import MAX_STRESSES
from monitor.fitting.outputs.plan_ranges import rounded_interval
from monitor.fitting.outputs.planning import conditions_on_test
from monitor.fitting.outputs.results import Fit
from monitor.fitting.uploads import PlannerChoice, PlannerChoices
from monitor.formatting import figure
from monitor.life.laws import PLAN_KEYS


def planner_choices(fit: Fit) -> PlannerChoices:
    if len(fit.basis.parts) > 1:
        why = "A plan tests one life distribution, and this fit has one for each failure mode."
        return PlannerChoices(notes=[f"{why} Choose one mode, or all failures together."])
    if fit.distribution not in ("weibull", "exponential") or fit.shape is None:
        why = "The planner takes the shape of a two-parameter Weibull life."
        return PlannerChoices(notes=[f"{why} Choose that distribution to carry this fit into it."])
    notes = []
    if fit.basis.other_modes:
        notes.append(
            "This fit is for one failure mode, and the planner's test counts every failure. To "
            "count only this mode, add a [modes] table to the plan's file."
        )
    if fit.stresses and not fit.basis.use:
        notes.append("Give each stress its level in use to get the acceleration factor too.")
    return PlannerChoices(_shapes(fit), _stresses(fit), notes)


def _shapes(fit: Fit) -> list[PlannerChoice]:
    unit = {"time_unit": fit.time_unit} if fit.time_unit else {}
    shape = f"{fit.shape:.4g}"
    choices = [PlannerChoice(f"Shape {shape}", unit | {"shape": shape})]
    if "shape" in fit.parameters and (ends := rounded_interval(fit.parameters["shape"])):
        low, high = (f"{end:g}" for end in ends)
        label = f"Any shape from {low} to {high}, {_interval_name(fit)}"
        choices.append(PlannerChoice(label, unit | {"shape_low": low, "shape_high": high}))
    return choices


def _stresses(fit: Fit) -> list[PlannerChoice]:
    part, use = fit.basis.parts[0], fit.basis.use
    design = part.model.design
    if not design.stresses:
        return []
    test, choices = conditions_on_test(part, {}), []
    fields: dict[str, str] = {}
    for index, stress in enumerate(design.stresses):
        coefficient = PLAN_KEYS[stress.law][1] * part.model.coefficients[index + 1]
        row = {
            "name": stress.name,
            "law": stress.law,
            "use": str(stress.quantity(use[0][index])) if use else "",
            "test": str(stress.quantity(test[index])),
            "coefficient": f"{coefficient:.7g}",
        }
        fields |= {f"stresses.{index}.{key}": value for key, value in row.items()}
    level = design.label(test)
    if len(design.stresses) <= MAX_STRESSES:
        choices.append(PlannerChoice(f"The fitted law, with the test at {level}", fields))
    if fit.basis.factor_from:
        factor = fit.basis.factor_from(test)
        estimate = float(f"{factor.estimate:.4g}")
        label = f"A factor of {figure(estimate)} at {level}"
        choices.append(PlannerChoice(label, {"factor": f"{estimate:.12g}"}))
        if ends := rounded_interval(factor):
            low, high = (f"{end:.12g}" for end in ends)
            span = " to ".join(map(figure, ends))
            label = f"Any factor from {span} at {level}, {_interval_name(fit)}"
            choices.append(PlannerChoice(label, {"factor_low": low, "factor_high": high}))
    return choices


def _interval_name(fit: Fit) -> str:
    return f"the {100 * fit.confidence:.6g}% interval"
