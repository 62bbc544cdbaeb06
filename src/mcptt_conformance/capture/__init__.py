"""Capture files to packets and back. The only user of scapy."""
