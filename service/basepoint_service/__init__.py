"""The Basepoint service. Its modules are private: programs import `basepoint`."""
