<?xml version="1.0" encoding="UTF-8"?>
<objectModel xmlns="http://standards.ieee.org/IEEE1516-2025">
  <dataTypes>
    <enumeratedDataTypes>
      <enumeratedData>
        <name>Task</name>
        <representation>HLAoctet</representation>
        <enumerator><name>Tow</name><value>2</value></enumerator>
      </enumeratedData>
    </enumeratedDataTypes>
    <variantRecordDataTypes>
      <variantRecordData>
        <name>Job</name>
        <discriminant>Kind</discriminant>
        <dataType>Task</dataType>
        <encoding>HLAextendableVariantRecord</encoding>
        <alternative><enumerator>Tow</enumerator><dataType>HLAinteger16BE</dataType></alternative>
      </variantRecordData>
    </variantRecordDataTypes>
  </dataTypes>
</objectModel>
