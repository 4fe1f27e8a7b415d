# From the repository's root: docker build -f deploy/Dockerfile -t replanner .
FROM python:3.11-slim-bookworm AS base
# Compiled code is kept per CPU model. A generic one stays warm on whichever node runs the image.
ENV NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/opt/replanner/compiled

FROM base AS build
COPY . /source
RUN python -m venv --without-pip /opt/replanner \
    && sh /source/deploy/install.sh '/source[msk]' /opt/replanner

FROM base
COPY --from=build /opt/replanner /opt/replanner
ENV PATH=/opt/replanner/bin:$PATH \
    REPLANNER_HOST=0.0.0.0 \
    REPLANNER_PORT=8080 \
    REPLANNER_LOG_FORMAT=json
USER 10001:10001
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['REPLANNER_PORT'])); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["replanner"]
CMD ["serve"]
