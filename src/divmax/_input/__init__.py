"""From what users pass to plain values and arrays. Refusals name the cause and the mend."""
