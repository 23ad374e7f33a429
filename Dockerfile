FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY deploy/requirements.txt ./
RUN python -m venv /opt/dielastic \
    && /opt/dielastic/bin/pip install --no-cache-dir --no-deps --requirement requirements.txt
COPY pyproject.toml README.md ./
COPY app app
COPY training training
COPY models models
RUN /opt/dielastic/bin/pip install --no-cache-dir --no-deps . \
    && /opt/dielastic/bin/pip check

FROM python:3.11-slim-bookworm
COPY --from=build /opt/dielastic /opt/dielastic
# The engine runs its own threads, and OpenBLAS would start one more for each core of the host.
ENV PATH=/opt/dielastic/bin:$PATH \
    DIELASTIC_HOST=0.0.0.0 \
    OPENBLAS_NUM_THREADS=1
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=20s \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ.get('DIELASTIC_PORT') or 8000), 4); c.request('GET', '/v2/health/ready'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["dielastic", "serve"]
