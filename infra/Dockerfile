# From the repository's root:
#   docker build -f infra/Dockerfile --target cpu -t arrhy:cpu .
#   docker build -f infra/Dockerfile --target cuda -t arrhy:cuda .
FROM python:3.11-slim-bookworm AS base
RUN useradd --create-home --uid 10001 arrhy && python -m venv /opt/arrhy \
    && install -d -o arrhy /home/arrhy/.prefect
ENV PATH=/opt/arrhy/bin:$PATH \
    PIP_NO_CACHE_DIR=1 \
    PYTHONSAFEPATH=1 \
    NUMBA_CACHE_DIR=/home/arrhy/.cache/numba \
    PREFECT_UI_STATIC_DIRECTORY=/home/arrhy/.cache/prefect-ui \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    DO_NOT_TRACK=1
COPY requirements.lock /tmp/requirements.lock

FROM base AS wheel
COPY . /src
RUN pip wheel --no-deps --wheel-dir /wheel /src

# Torch's default Linux build brings its own CUDA libraries; the host supplies the driver, 580 or later.
FROM base AS cuda
RUN pip install -r /tmp/requirements.lock
RUN --mount=from=wheel,source=/wheel,target=/wheel pip install --no-deps /wheel/*.whl
# The image has no C compiler, which torch would need in order to build some operators at run time.
ENV NVIDIA_VISIBLE_DEVICES=all NVIDIA_DRIVER_CAPABILITIES=compute,utility TORCH_DISABLE_NATIVE_JIT=1
USER 10001
WORKDIR /home/arrhy
CMD ["arrhy", "--help"]

FROM base AS cpu
ARG TORCH_CPU_INDEX=https://download.pytorch.org/whl/cpu
RUN pip install --no-deps --index-url "$TORCH_CPU_INDEX" "$(grep '^torch==' /tmp/requirements.lock)" \
    && pip install -r /tmp/requirements.lock
RUN --mount=from=wheel,source=/wheel,target=/wheel pip install --no-deps /wheel/*.whl
USER 10001
WORKDIR /home/arrhy
CMD ["arrhy", "--help"]
