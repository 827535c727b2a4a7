# What users take away from a solved field.


rule products:
    """Write the surface values, the Stokes coefficients and the summary."""
    input:
        forward=file_of("forward"),
        fits=fit_files,
    output:
        surface="results/{model}/surface.nc",
        mesh="results/{model}/surface.vtk",
        icgem="results/{model}/gravity.gfc",
        shadr="results/{model}/gravity.tab",
        summary="results/{model}/summary.csv",
    log:
        "results/logs/{model}/products.log",
    conda:
        ENVIRONMENT
    threads: solver_threads
    resources:
        mem_mb=memory("products"),
        runtime=runtime("products"),
    params:
        settings=settings_of("products"),
    script:
        "../scripts/products.py"


rule section:
    """Sample density and potential on a plane."""
    input:
        forward=file_of("forward"),
    output:
        section="results/{model}/sections/{item}.nc",
    log:
        "results/logs/{model}/sections/{item}.log",
    conda:
        ENVIRONMENT
    threads: solver_threads
    resources:
        mem_mb=memory("section"),
        runtime=runtime("section"),
    params:
        settings=settings_of("section"),
    script:
        "../scripts/section.py"


rule sweep:
    """Gather the members of a sweep."""
    input:
        members=sweep_members,
        own=file_of("forward"),
        fits=lambda wildcards: study.fit_files(study.sweep(wildcards.model)),
    output:
        sweep="results/{model}/sweep.nc",
    log:
        "results/logs/{model}/sweep.log",
    conda:
        ENVIRONMENT
    threads: solver_threads
    resources:
        mem_mb=memory("sweep"),
        runtime=runtime("sweep"),
    params:
        settings=settings_of("sweep"),
    script:
        "../scripts/sweep.py"
