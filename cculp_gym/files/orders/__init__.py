"""Order sheets (CSV and XLSX) and the setup file that goes with them."""
