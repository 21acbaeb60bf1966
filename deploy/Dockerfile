# From the top of the repository: docker build -f deploy/Dockerfile -t tazmin:0.1.0 .

# The full image has gcc, with which the wheel compiles its hot modules.
FROM python:3.11-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/tazmin \
    && /opt/tazmin/bin/pip install --no-cache-dir -c constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/tazmin /opt/tazmin
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin tazmin
ENV PATH=/opt/tazmin/bin:$PATH \
    TAZMIN_HTTP=0.0.0.0:9464
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz', timeout=8)"]
ENTRYPOINT ["tazmin"]
CMD ["run"]
