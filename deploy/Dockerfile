# From the project's root: docker build --file deploy/Dockerfile --tag gustline:0.1.0 .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/gustline \
    && /opt/gustline/bin/pip install --no-cache-dir --constraint /source/constraints.txt '/source[mqtt,opcua]' \
    && /opt/gustline/bin/python -P -m streams.stream.warming

FROM python:3.11-slim
COPY --from=build /opt/gustline /opt/gustline
ENV PATH=/opt/gustline/bin:$PATH
USER 10001:10001
EXPOSE 8080 9464
ENTRYPOINT ["gustline"]
CMD ["worker", "--host", "0.0.0.0"]
