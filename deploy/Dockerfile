# One image for the client, the Prefect server, the dask scheduler and the workers, so that all run the same code.
# From the repository's root: docker build -f deploy/Dockerfile -t inforce .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE deploy/constraints.txt ./
COPY schemas schemas
COPY kernels kernels
COPY pipelines pipelines
RUN python -m venv /opt/inforce && /opt/inforce/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM python:3.11-slim
COPY --from=build /opt/inforce /opt/inforce
RUN useradd --uid 10001 --create-home inforce
# Kernels compile on first use and not here, since they are built for the processor that they run on.
ENV PATH=/opt/inforce/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/inforce/kernels \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/inforce/ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1
USER 10001
WORKDIR /home/inforce
CMD ["inforce", "--help"]
