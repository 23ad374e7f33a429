"""`--to c`"""

import textwrap

from dielastic.compiler import c
from dielastic.compiler.forms import Form
from dielastic.compiler.listing import indented
from dielastic.emission.entries import CONVENTIONS, ENTRIES, routines, slots
from dielastic.emission.job import STATUSES, WIDTH, Job


def source(job: Job) -> str:
    forms = {
        f"{job.name}_{entry}{'_oriented' * oriented}": form._replace(oriented=oriented)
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
        "",
        f"Arrays are row-major. The tangent is 144 numbers, or 25 for a membrane, or NULL. {CONVENTIONS}",
        "",
        STATUSES,
    ]
    # No name that a user can give starts another model's private names.
    prefix = f"dielastic_{len(job.name)}{job.name}_"
    lines = ["/*", *(f" * {line}".rstrip() for line in job.heading(usage)), " */", ""]
    lines += c.functions(prefix, routines(job.law))
    lines += ["#ifdef __cplusplus", 'extern "C" {', "#endif", ""]
    lines += (line for name, form in forms.items() for line in _entry(name, form, prefix))
    return "\n".join([*lines, "#ifdef __cplusplus", "}", "#endif", ""])


def _signature(name: str, form: Form) -> str:
    inputs, outputs = slots(form)
    parameters = [
        f"const double {key}[{end - start}]" if shape else f"double {key}"
        for key, (start, end, shape) in inputs.items()
    ]
    parameters += (
        f"double {key}[{end - start}]" if shape and key != "tangent" else f"double *{key}"
        for key, (start, end, shape) in outputs.items()
    )
    return f"int {name}({', '.join(parameters)})"


def _entry(name: str, form: Form, prefix: str) -> list[str]:
    inputs, outputs = slots(form)
    without, whole, _ = outputs["tangent"]
    body = [f"double x[{max(end for _, end, _ in inputs.values())}], y[{whole + 1}];"]
    for key, (start, end, shape) in inputs.items():
        body.append(
            f"for (int k = 0; k < {end - start}; k++) x[{start} + k] = {key}[k];" if shape else f"x[{start}] = {key};"
        )
    body += [
        f"(tangent ? {prefix}{form.name} : {prefix}{form._replace(tangent=False).name})(x, y);",
        f"const int count = tangent ? {whole} : {without}, status = (int)y[count];",
        "if (status > 1) for (int k = 0; k < count; k++) y[k] = NAN;",
    ]
    for key, (start, end, shape) in outputs.items():
        copy = (
            f"for (int k = 0; k < {end - start}; k++) {key}[k] = y[{start} + k];" if shape else f"*{key} = y[{start}];"
        )
        body.append("if (tangent) " * (key == "tangent") + copy)
    return [f"{_signature(name, form)} {{", *indented([*body, "return status;"]), "}", ""]
