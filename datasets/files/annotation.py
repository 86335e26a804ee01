"""The rows and columns that well-known tools write beside the measurements."""

import re
from collections.abc import Sequence

from .names import normalised

_ABOUT_A_FEATURE = re.compile(
    r"(gene |transcript |chrom ?|tx ?|exon |effective |eff |sequence )?"
    r"(start|end|stop|length|width|strand|position|pos)( \(bp\))?|"
    r"#?(chr|chrom|chromosome|seqnames)|gc( content| percent)?|entrez.*|tax ?id|gweight|gorder|"
    r"basemean|log2? ?(fc|fold ?change)|lfcse|ave ?expr|logcpm|fdr|padj|(adj\.)?[pq][ .-]?val(ue)?|"
    r"(row )?(m/?z|rt|retention time)(med|min|max)?|npeaks|wavelength.*|wavenumber.*|nm|ppm|"
    r"mol\. weight.*|(unique )?peptides|sequence coverage.*|.*detection[ .]?p[ .-]?val(ue)?.*"
)
"""Columns of a table with a feature in each row: from featureCounts, RSEM, Salmon, BED, Cluster,
DESeq2, edgeR, limma, XCMS, MaxQuant and GenomeStudio."""
_TEST_STATISTICS = {"t", "b", "f", "lr", "stat"}
_FEATURE_COUNTS = {"chr", "start", "end", "strand", "length"}
_COUNTERS = re.compile(
    r"__\w+|N_(unmapped|multimapping|noFeature|ambiguous)|Unassigned_\w+|"
    r"UNMAPPED|UNINTEGRATED|UNGROUPED|EWEIGHT|EORDER"
)
"""What HTSeq, STAR, featureCounts, HUMAnN and Cluster list among the features."""
_FAMILIES = (
    {"no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"},  # HTSeq
    {"FID", "IID", "PAT", "MAT"},  # PLINK
    {"label", "Group", "numOtus"},  # mothur
)
"""Names that are a tool's only where at least three of them come together."""


def is_from_feature_counts(column_names: Sequence[str]) -> bool:
    return set(map(normalised, column_names[1:6])) == _FEATURE_COUNTS


def about_features(column_names: Sequence[str]) -> list[int]:
    """The columns that describe each row's feature, and so are no samples."""
    names = [normalised(name) for name in column_names]
    has_tests = any(name.startswith(("logfc", "log2fold")) for name in names)
    return [
        at
        for at, name in enumerate(names)
        if _ABOUT_A_FEATURE.fullmatch(name) or (has_tests and name in _TEST_STATISTICS)
    ]


def counters(names: Sequence[str]) -> list[int]:
    """The positions of the names that are neither samples nor features."""
    together = {name for family in _FAMILIES if len(family & set(names)) >= 3 for name in family}
    return [at for at, name in enumerate(names) if name in together or _COUNTERS.fullmatch(name)]
