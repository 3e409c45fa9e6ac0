FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/repsc
WORKDIR /source
# The dependencies come first, so that a change to the source reuses their layer.
COPY requirements/runtime.txt requirements/
RUN /opt/repsc/bin/pip install --no-cache-dir --requirement requirements/runtime.txt
COPY . .
RUN /opt/repsc/bin/pip install --no-cache-dir --no-deps .

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --create-home repsc
COPY --from=build /opt/repsc /opt/repsc
ENV PATH=/opt/repsc/bin:$PATH NUMBA_CACHE_DIR=/home/repsc/kernels PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/repsc
# Compiled now, a container is ready in seconds. On another kind of processor it compiles again when it starts.
RUN ["python", "-c", "from worker.horse import warm_up; warm_up()"]
EXPOSE 8000
ENTRYPOINT ["repsc"]
CMD ["serve", "--host", "0.0.0.0"]
