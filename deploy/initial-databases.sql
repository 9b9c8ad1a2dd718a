-- Run once by the compose file's PostgreSQL. Prefect and the results each have a database and a user of their own.
\getenv prefect_password PREFECT_DATABASE_PASSWORD
\getenv inforce_password INFORCE_DATABASE_PASSWORD
CREATE USER prefect PASSWORD :'prefect_password';
CREATE USER inforce PASSWORD :'inforce_password';
CREATE DATABASE prefect OWNER prefect;
CREATE DATABASE inforce OWNER inforce;
