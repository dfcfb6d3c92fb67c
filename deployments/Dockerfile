# The image for kubernetes.yaml. From the checkout:
#   docker build --file deployments/Dockerfile --tag kpi .
FROM python:3.12-slim
COPY pyproject.toml README.md LICENSE /source/
COPY kpi /source/kpi
COPY flows /source/flows
RUN pip install --no-cache-dir "/source[cuda12]" && useradd --create-home kpi
USER kpi
WORKDIR /home/kpi
