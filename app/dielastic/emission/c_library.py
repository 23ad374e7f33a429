"""`--to c`"""

import textwrap

from dielastic.compiler import c
from dielastic.compiler.forms import Form
from dielastic.compiler.listing import indented
from dielastic.emission.entries import CONVENTIONS, ENTRIES, STEPS, routines, slots
from dielastic.emission.job import STATUSES, WIDTH, Job
from dielastic.history import RELAXED

# They may be NULL, or have no entries.
_POINTERS = ("tangent", "history", "next_history")


def source(job: Job) -> str:
    size = job.law.history_size
    forms = {
        f"{job.name}_{entry}{'_oriented' * oriented}{'_step' * (history is not None)}": form._replace(
            oriented=oriented, history=history
        )
        for history in (size, None)
        for oriented in (False, True)
        for entry, form in ENTRIES.items()
    }
    usage = [
        "Compile it as C99 or C++, and link the maths library: cc -O2 -c FILE. Threads may call it at once.",
        "",
        *(
            line
            for name, form in forms.items()
            for line in textwrap.wrap(
                f"{_signature(name, form)};", WIDTH, initial_indent="  ", subsequent_indent=" " * 6
            )
        ),
        f"  extern const int {job.name}_history_size;",
        "",
        f"Arrays are row-major. The tangent is 144 numbers, or 25 for a membrane, or NULL. {CONVENTIONS}",
        "",
        f"{STEPS} A history is {size} numbers. Either history may be NULL: for rest, or if it is not wanted.",
        "",
        STATUSES,
    ]
    # No name that a user can give starts another model's private names.
    prefix = f"dielastic_{len(job.name)}{job.name}_"
    lines = ["/*", *(f" * {line}".rstrip() for line in job.heading(usage)), " */", ""]
    lines += c.functions(prefix, routines(job.law))
    lines += ["#ifdef __cplusplus", 'extern "C" {', "#endif", ""]
    lines += [f"extern const int {job.name}_history_size;", f"const int {job.name}_history_size = {size};", ""]
    for name, form in forms.items():
        body = _step(form, prefix) if form.is_step else _relaxed(name, form)
        lines += [f"{_signature(name, form)} {{", *indented(body), "}", ""]
    return "\n".join([*lines, "#ifdef __cplusplus", "}", "#endif", ""])


def _signature(name: str, form: Form) -> str:
    def array(key: str, length: int) -> str:
        return f"double *{key}" if key in _POINTERS else f"double {key}[{length}]"

    inputs, outputs = slots(form)
    parameters = [
        f"const {array(key, end - start)}" if shape else f"double {key}" for key, (start, end, shape) in inputs.items()
    ]
    parameters += (
        array(key, end - start) if shape else f"double *{key}" for key, (start, end, shape) in outputs.items()
    )
    return f"int {name}({', '.join(parameters)})"


def _relaxed(name: str, form: Form) -> list[str]:
    inputs, outputs = slots(form)
    arguments = [*inputs, repr(RELAXED), "0", *outputs, "0", "&dissipation"]
    return ["double dissipation;", f"return {name}_step({', '.join(arguments)});"]


def _step(form: Form, prefix: str) -> list[str]:
    inputs, outputs = slots(form)
    (without, after, _), whole = outputs["tangent"], outputs["dissipation"][1]
    body = [f"double x[{inputs['history'][1]}], y[{whole + 1}];"]
    for key, (start, end, shape) in inputs.items():
        entry = "history ? history[k] : 0" if key == "history" else f"{key}[k]"
        body.append(
            f"for (int k = 0; k < {end - start}; k++) x[{start} + k] = {entry};" if shape else f"x[{start}] = {key};"
        )
    body += [
        f"(tangent ? {prefix}{form.name} : {prefix}{form._replace(tangent=False).name})(x, y);",
        f"const int absent = tangent ? 0 : {after - without}, status = (int)y[{whole} - absent];",
        f"if (status > 1) for (int k = 0; k < {whole}; k++) y[k] = NAN;",
    ]
    for key, (start, end, shape) in outputs.items():
        at = f"{start} - absent" if start >= after else start
        copy = f"for (int k = 0; k < {end - start}; k++) {key}[k] = y[{at} + k];" if shape else f"*{key} = y[{at}];"
        body.append(f"if ({key}) " * (key in _POINTERS) + copy)
    return [*body, "return status;"]
