"""From source samples to clean epochs, chunk by chunk, offline and live.

Start at `stream.EpochStream`: samples are pushed in, and epochs are taken out.

stream            Keeps the latest clean samples, and cuts, rejects and baselines epochs from them
chain             Cleans the samples, by running the steps of a `settings.Chain` in their order:
  filters           the filters, and the plan of their edges
  spatial           interpolation, other caps and the reference, as one matrix
  ocular            regression of eye artefacts
kernels           The compiled loops of all these

Three files need the whole recording, and so are not part of the stream, nor of live use:

gradient, pulse   Give a `Recording` that reads without an MRI scanner's artefacts
quality           Finds a wrong unit, and bad channels

There are three rates. Samples arrive at the source's. They are decimated to an inner rate, at which
sharp filters are cheap. From there each epoch is interpolated at the rate that the chain asks for.

To add a step, give `settings.Chain` a key, write a `filters.Stage`, and put it into
`chain._late_stages`. With `Chain.causal`, it must not wait for later samples.
"""
