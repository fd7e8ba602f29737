# From the repository's root: docker build -f infra/Dockerfile -t airside:0.1.0 .
FROM python:3.11-slim-bookworm AS build
COPY pyproject.toml constraints.txt README.md /source/
COPY infra/kafka /source/infra/kafka
COPY schemas /source/schemas
COPY processors /source/processors
COPY streams /source/streams
RUN python -m venv /opt/airside \
    && /opt/airside/bin/pip install --no-cache-dir -c /source/constraints.txt /source \
    && cd /source/streams && cat simulator/demo_site.toml site_setup/live_timing.toml > /site.toml

FROM python:3.11-slim-bookworm
COPY --from=build /opt/airside /opt/airside
COPY --from=build /site.toml /etc/airside/site.toml
COPY streams/simulator/demo_map.geojson /etc/airside/demo_map.geojson
RUN useradd --uid 10001 --create-home airside \
    && install -d -o airside /var/cache/airside /var/lib/airside
ENV PATH=/opt/airside/bin:$PATH AIRSIDE_CACHE=/var/cache/airside PYTHONUNBUFFERED=1
# Compiled for the architecture's baseline, so that the kernels are valid on whichever host runs the image.
ENV NUMBA_CPU_NAME=generic AIRSIDE_PRECOMPILED=/opt/airside/precompiled
RUN AIRSIDE_CACHE=$AIRSIDE_PRECOMPILED python -m streams.cli.precompile
USER 10001
WORKDIR /var/lib/airside
ENTRYPOINT ["airside"]
CMD ["--help"]
