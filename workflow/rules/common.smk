# The study, and how rules ask it for their inputs, settings and resources.

from gplspec.errors import InputError
from gplspec.plots.figures import caption
from gplspec.study.plan import Study, fingerprint
from gplspec.study.resources import memory_mb, runtime_minutes, threads_for

# gplspec reads the config itself: Snakemake would merge two files, and take 1e-12 for text.
try:
    study = Study(config.get("study") or (workflow.configfiles or ["config.yaml"])[-1])
except InputError as error:
    raise WorkflowError(str(error)) from None

# The user's files are not inputs: their checksums in the settings decide what reruns, whatever
# their dates, and Snakemake would take braces in their names for wildcards.
config["sources"] = study.sources

MODELS = list(study.config["models"])
ENVIRONMENT = "../../envs/gplspec.yaml"


wildcard_constraints:
    model=r"[\w-]+(/sweep/[\w.+-]+)?",
    owner=r"[\w-]+",
    item=r"[\w-]+",
    suffix="png|pdf",


def settings_of(stage):
    """One plain dict, which Snakemake compares between runs and hashes for its cache."""
    return lambda wildcards: study.settings(stage, wildcards.model, wildcards.get("item"))


def file_of(stage):
    return lambda wildcards: study.file(stage, wildcards.model)


def lmax_of(wildcards):
    return study.models[wildcards.model]["solver"]["lmax"] if wildcards.get("model") else 160


def solver_threads(wildcards):
    return threads_for(lmax_of(wildcards))


def memory(kind):
    def needed(wildcards, input, attempt):
        reads_sources = kind in ("shape", "density", "inversion")
        sources = study.source_files(kind, wildcards.model) if reads_sources else []
        return memory_mb(kind, input, sources, attempt)

    return needed


def runtime(kind):
    return lambda wildcards, attempt: runtime_minutes(kind, lmax_of(wildcards), attempt)


def figure_files(suffix):
    return [
        f"results/{owner}/figures/{name}.{suffix}"
        for owner in [*MODELS, "benchmarks"]
        for name in study.figures(owner)
    ]


def everything_else(wildcards):
    """What the page does not need."""
    files = [f"results/{model}/gravity.gfc" for model in MODELS]
    files += [
        f"results/{model}/sections/{name}.nc"
        for model in MODELS
        for name in study.models[model]["sections"]
    ]
    return files + (figure_files("pdf") if study.config["figures"]["pdf"] else [])


def figure_inputs(wildcards):
    return [f"results/{file}" for file in study.figures(wildcards.owner)[wildcards.item].files]


def figure_settings(wildcards):
    figure = study.figures(wildcards.owner)[wildcards.item]
    kind = figure.kind
    plots = study.models[wildcards.owner]["plots"] if kind == "topography" else {}
    about = study.config["paper"]["model"] if kind == "convergence" else wildcards.owner
    return {
        "kind": kind,
        "caption": caption(kind),
        "title": f"{study.label(about)}: {figure.title()}",
        "options": {key: value for key, value in plots.items() if key != "figures"},
        "dpi": study.config["figures"]["dpi"],
        "code": fingerprint("plots"),
    }


def page_inputs(wildcards):
    """The stage files whose numbers or warnings the page shows."""
    stages = ("shape", "density", "forward")
    files = [f"{model}/{stage}.nc" for model in MODELS for stage in stages]
    for owner in [*MODELS, "benchmarks"]:
        files += [file for figure in study.figures(owner).values() for file in figure.files]
    return [f"results/{file}" for file in dict.fromkeys(files)]


def page_settings(wildcards):
    chapters = [
        {
            "name": owner,
            "label": study.label(owner),
            "figures": [
                {
                    "name": figure.title()[0].upper() + figure.title()[1:],
                    "caption": caption(figure.kind),
                    "file": f"results/{owner}/figures/{name}.png",
                }
                for name, figure in study.figures(owner).items()
            ],
        }
        for owner in [*MODELS, *(["benchmarks"] if "paper" in study.config else [])]
    ]
    paper = study.config.get("paper", {}).get("model")
    title = study.config["title"]
    return {"title": title, "chapters": chapters, "paper": paper, "code": fingerprint("page")}


def sweep_members(wildcards):
    return [study.file("forward", member) for member in study.sweep(wildcards.model)]


def convergence_shape(wildcards):
    return [study.file("shape", study.config["paper"]["model"])] * (wildcards.item == "convergence")
