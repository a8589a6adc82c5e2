//! The values that checks compare with: what each kind of check accepts, and in what form.
