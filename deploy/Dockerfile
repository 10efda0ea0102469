# Build from the project's root: docker build --file deploy/Dockerfile --tag gustline:0.1.0 .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/gustline \
    && /opt/gustline/bin/pip install --no-cache-dir --constraint /source/constraints.txt '/source[mqtt,opcua]'

FROM python:3.11-slim
COPY --from=build /opt/gustline /opt/gustline
ENV PATH=/opt/gustline/bin:$PATH NUMBA_CACHE_DIR=/var/cache/gustline
RUN install --directory --owner 10001 --group 10001 /var/cache/gustline
USER 10001:10001
# Compile the numba kernels into the image, so that a worker does not spend minutes on them when it starts.
RUN python -P -m streams.pipeline.precompile
EXPOSE 8080 9464
ENTRYPOINT ["gustline"]
CMD ["worker", "--host", "0.0.0.0"]
