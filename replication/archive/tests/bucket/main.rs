//! Archives: in a folder, in a mock of S3 that fails on demand, and in MinIO.

mod finding;
mod format;
mod minio;
mod retention;
mod support;
mod uploads;
