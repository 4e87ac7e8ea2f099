<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>Task</name>
        <representation>HLAoctet</representation>
        <enumerator><name>Moor</name><value>1</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
    <variantRecordDataTypes>
      <variantRecordData>
        <name>Job</name>
        <discriminant>Kind</discriminant>
        <dataType>Task</dataType>
        <encoding>HLAextendableVariantRecord</encoding>
        <alternative><enumerator>Moor</enumerator><dataType>HLAoctet</dataType></alternative>
      </variantRecordData>
    </variantRecordDataTypes>
  </dataTypes>
</objectModel>
